"""Lossless packing of a ledger entry's JSON.

Links and signatures are random, so they are kept as bytes. The rest, the *frame*, is deflated against the
frame of an earlier entry, which it nearly repeats.
"""

import re
import zlib

_RANDOM = re.compile("[0-9a-f]{128}")
_HEX_LENGTH = 128
# JSON escapes control characters, so this one can stand for what was taken out.
_GAP = "\x01"
_RAW_DEFLATE = -15
_MOST_BYTES = 2**28


def frame_of(text: str) -> bytes:
    return _RANDOM.sub(_GAP, text).encode()


def pack(text: str, base: bytes = b"") -> bytes:
    deflater = zlib.compressobj(wbits=_RAW_DEFLATE, zdict=base)
    return (
        deflater.compress(frame_of(text)) + deflater.flush() + bytes.fromhex("".join(_RANDOM.findall(text)))
    )


def unpack(packed: object, base: bytes = b"") -> str:
    """Text is returned as it is. What is damaged comes out as text that its reader will refuse."""
    if not isinstance(packed, bytes):
        return str(packed)
    inflater = zlib.decompressobj(_RAW_DEFLATE, zdict=base)
    try:
        first, *parts = inflater.decompress(packed, _MOST_BYTES).decode().split(_GAP)
    except (zlib.error, UnicodeError):
        return ""
    digits = inflater.unused_data.hex()
    if len(digits) != _HEX_LENGTH * len(parts):
        return ""
    return first + "".join(
        [digits[_HEX_LENGTH * at : _HEX_LENGTH * (at + 1)] + part for at, part in enumerate(parts)]
    )
