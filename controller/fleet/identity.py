"""Whether the radio that answered is the one that the site describes."""

import threading
from collections.abc import Mapping

from radio import RadioInfo

from ..errors import BadFile, Mistake
from ..site.model import Site, SiteRadio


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


class Roll:
    """The radios that have answered for a site's devices. Any thread may add to it."""

    def __init__(self, site: Site) -> None:
        self._document = site.document
        self._lock = threading.Lock()
        self._serials: dict[str, str] = {}
        self._mismatches: set[Mistake] = set()

    def objection(self, device: SiteRadio, info: RadioInfo) -> str | None:
        """Why this radio cannot be this device, if it cannot."""
        with self._lock:
            found = mismatch(device, info, self._serials)
            if found is None:
                self._serials[info.serial] = device.name
                return None
            self._mismatches.add(self._document.mistake((*device.key_path, found[0]), found[1]))
            return found[1]

    def require_no_mismatch(self) -> None:
        if self._mismatches:
            raise BadFile(list(self._mismatches))
