"""802.11 frames as a pcap file, with radiotap headers (radiotap.org), for Wireshark."""

import struct

_MAGIC = 0xA1B2C3D4
_VERSION = 2, 4
_LONGEST_PACKET = 65_535
_LINK_TYPE_RADIOTAP = 127
_LAST_US = 2**32 * 10**6 - 1

_HAS_FLAGS, _HAS_RATE, _HAS_CHANNEL = 1 << 1, 1 << 2, 1 << 3
_ENDS_WITH_FCS = 0x10
_OFDM, _AT_2_GHZ, _AT_5_GHZ = 0x40, 0x80, 0x100

HEADER = struct.pack("<IHHiIII", _MAGIC, *_VERSION, 0, 0, _LONGEST_PACKET, _LINK_TYPE_RADIOTAP)


def record(psdu: bytes, mode: int, time_s: float, center_hz: float | None) -> bytes:
    """One frame, FCS included, at a Unix time. Its rate is the mode's name, whatever the sample rate."""
    packet = _radiotap(mode, round((center_hz or 0) / 1e6)) + psdu
    seconds, microseconds = divmod(round(min(max(time_s * 1e6, 0), _LAST_US)), 10**6)
    return struct.pack("<IIII", seconds, microseconds, len(packet), len(packet)) + packet


def _radiotap(mode: int, center_mhz: int) -> bytes:
    present, fields = _HAS_FLAGS | _HAS_RATE, struct.pack("<BB", _ENDS_WITH_FCS, 2 * mode)
    if 0 < center_mhz < 2**16:
        band = _AT_2_GHZ if 2400 <= center_mhz < 2500 else _AT_5_GHZ if 4900 <= center_mhz < 5925 else 0
        present |= _HAS_CHANNEL
        fields += struct.pack("<HH", center_mhz, _OFDM | band)
    return struct.pack("<BBHI", 0, 0, 8 + len(fields), present) + fields
