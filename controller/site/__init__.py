"""The site file: one YAML document that describes a lab."""

from .load import load_site
from .model import Site

__all__ = ["Site", "load_site"]
