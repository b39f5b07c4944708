"""Checks of the set-up and of each radio, before a first round."""

import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

from radio import Radio, RadioError, RadioInfo

from ..errors import Mistake
from ..site import Site
from .identity import mismatch

_READS_PER_STATE = 5


@dataclass(frozen=True)
class Checkup:
    info: RadioInfo | None = None
    round_trip_s: float | None = None
    failure: str = ""


def _examine(radio: Radio) -> Checkup:
    try:
        with closing(radio):
            info = radio.connect()
            start_s = time.perf_counter()
            radio.read_state()
            return Checkup(info, (time.perf_counter() - start_s) / _READS_PER_STATE)
    except RadioError as error:
        return Checkup(failure=str(error))


def examine(radios: Mapping[str, Radio]) -> dict[str, Checkup]:
    """Reach every radio at once. This leaves each one that answers muted."""
    with ThreadPoolExecutor(64) as pool:
        return dict(zip(radios, pool.map(_examine, radios.values()), strict=True))


def diagnose(site: Site, checkups: Mapping[str, Checkup]) -> list[Mistake]:
    """Each way in which the radios differ from the site, at its line in the site file."""
    mistakes, serials = [], dict[str, str]()
    for name, checkup in checkups.items():
        device = site.all_radios[name]
        if found := (mismatch(device, checkup.info, serials) if checkup.info else ("uri", checkup.failure)):
            mistakes.append(site.document.mistake((*device.key_path, found[0]), found[1]))
        if checkup.info:
            serials.setdefault(checkup.info.serial, name)
    return mistakes


def advise(site: Site, checkups: Mapping[str, Checkup]) -> list[str]:
    """What is allowed, but perhaps not meant."""
    advice = [
        f"{name} is an {checkup.info.chip.name}, and the site says {site.all_radios[name].chip.name}. "
        "Set its chip to give it wider bands."
        for name, checkup in checkups.items()
        if checkup.info
        and checkup.info.chip.max_tx_bandwidth_hz > site.all_radios[name].chip.max_tx_bandwidth_hz
    ]
    if not site.may_transmit:
        advice.append("The radios will stay muted until the site gives radios.environment.")
    return advice
