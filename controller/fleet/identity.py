"""Whether the radio that answered is the one that the site describes."""

from collections.abc import Mapping

from radio import RadioInfo

from ..site.model import SiteRadio


def mismatch(device: SiteRadio, info: RadioInfo, serials: Mapping[str, str]) -> tuple[str, str] | None:
    """The key at fault and the fix, or None. `serials` names the device that has claimed each serial."""
    if device.chip.max_tx_bandwidth_hz > info.chip.max_tx_bandwidth_hz:
        return "chip", (
            f"the site says {device.chip.name}, but the radio is an {info.chip.name}. "
            f"Set chip to {info.chip.name}, or reconfigure the radio."
        )
    if info.serial and serials.get(info.serial, device.name) != device.name:
        return "uri", (
            f"this address leads to the same radio as {serials[info.serial]}'s (serial {info.serial}). "
            "Give each Pluto its own subnet, or use usb: URIs."
        )
    if device.serial and device.serial.lower() != info.serial.lower():
        return "serial", (
            f"the site says {device.serial}, but the radio at this address is {info.serial or 'without a serial'}. "
            "Check the cables and the uri, or put in the new serial."
        )
    return None
