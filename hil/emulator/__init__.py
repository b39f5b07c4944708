"""The model of the Pluto behind the IIOD text protocol, for unmodified libiio 0.x clients."""

from .server import EmulatedPluto

__all__ = ["EmulatedPluto"]
