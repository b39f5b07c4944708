"""The numbers in a saved sweep."""

import re
from collections.abc import Sequence

import numpy as np

from radio.spectra import Floats

from ..errors import BadFile, Mistake
from ..tabular import with_points

# How C libraries print the logarithm of zero or of less.
_NO_VALUE = re.compile(r"[-+]?(nan\(ind\)|1\.#[A-Z$]+\d*)", re.I)
_WILDEST_DB = 500


def refusal(file: str, line: int, message: str) -> BadFile:
    return BadFile([Mistake(file, line, "", message)])


def number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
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
    return np.where(
        abs(levels_db) < _WILDEST_DB, 10 ** (levels_db.clip(-_WILDEST_DB, _WILDEST_DB) / 10), np.nan
    )
