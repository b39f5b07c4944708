"""The frame check sequence: a CRC-32 in a frame's last four bytes."""

import zlib

from .errors import octets


def with_fcs(payload: bytes) -> bytes:
    """The payload and its check sequence: a PSDU that a receiver will accept."""
    payload = octets("The payload", payload)
    return payload + zlib.crc32(payload).to_bytes(4, "little")


def has_valid_fcs(psdu: bytes) -> bool:
    return len(psdu) >= 4 and with_fcs(psdu[:-4]) == psdu
