"""The numbers in a saved sweep."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from radio.spectra import Floats

from .tabular import with_points
from .text import refusal

# How C libraries print the logarithm of zero or of less.
_NO_VALUE = re.compile(r"[-+]?(nan\(ind\)|1\.#[A-Z$]+\d*)", re.I)
# Instruments write levels like -200 or -999 where they measured nothing.
_LOWEST_DB, _HIGHEST_DB = -190, 500
_THOUSANDS = re.compile(r"\d{1,3}([, .'])\d{3}(\1\d{3})+")


class Trace(NamedTuple):
    """Bins as a file gives them, in its order. `power` is linear, and NaN where nothing was measured."""

    centers_hz: Floats
    widths_hz: Floats
    power: Floats


def number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        if grouped := _THOUSANDS.fullmatch(cell):
            return float(cell.replace(grouped[1], ""))
        try:
            return np.nan if _NO_VALUE.fullmatch(cell) else float(with_points(cell))
        except ValueError:
            return None


def numbers(cells: Sequence[str], file: str, line: int) -> Floats:
    found = [number(cell) for cell in cells]
    if None in found:
        cell = cells[found.index(None)]
        raise refusal(
            file, line, f"{cell[:40]!r} is not a number. If the file was cut short here, remove this line."
        )
    return np.array(found)


def linear(levels_db: Floats) -> Floats:
    """Power from decibels. What is not a measurement becomes NaN."""
    measured = (levels_db > _LOWEST_DB) & (levels_db < _HIGHEST_DB)
    return np.where(measured, 10 ** (levels_db.clip(_LOWEST_DB, _HIGHEST_DB) / 10), np.nan)
