"""What a caller can get wrong."""

from numbers import Integral

from ..errors import RadioError


class BadModemArgument(RadioError, ValueError):
    """The modem was given something that it cannot send or receive."""


def whole_number(name: str, value: int, low: int, high: int, fix: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= value <= high:
        raise BadModemArgument(f"{name} is {value!r}, not a whole number from {low} to {high:,}. {fix}")
    return int(value)


def octets(name: str, value: bytes) -> bytes:
    if not isinstance(value, bytes | bytearray | memoryview):
        raise BadModemArgument(
            f"{name} is of type {type(value).__name__}. Pass bytes, such as text.encode() or array.tobytes()."
        )
    return bytes(value)
