"""A spectrum analyser's export: a column of frequencies and a column of levels."""

import logging
import re

import numpy as np

from mechanisms import MHZ, Band
from radio.spectra import Floats

from .sweep_cells import Trace, linear, number, numbers
from .tabular import Row
from .text import refusal
from .units import HERTZ

log = logging.getLogger(__name__)

# However far apart its points lie, a sweep says nothing of a channel in which it has none.
_WIDEST_POINT_HZ = 3e6
_UNIT_AFTER_A_NUMBER = re.compile(r"(?<=\d) ?([kmg]?hz|db[a-zµμ/]*)\b", re.I)
_ADD_A_HEADING = "Put a heading above this line, such as: frequency (MHz), level (dBm)"
_FREQUENCY_HEADING = re.compile(r"freq|(?<![a-z/])[kmg]?hz\b", re.I)
_LEVEL_HEADING = re.compile(r"db|level|power|amp|magn", re.I)
# Only a unit that is not part of a setting ("RBW 100 kHz") or of a level ("dB/Hz") names the column's.
_NAMED_UNIT = re.compile(
    r"(?:(?:freq|x[-_ ]?(?:unit|axis))\D*?(?<![a-z/])|^\W*(?:f\W+|f_)?)([kmg]?hz)\b", re.I
)
_LINEAR_UNIT = re.compile(r"(?<![A-Za-zµμ])[mµμunp]?([WV])\b")


def lift_units(text: str) -> tuple[str, list[str]]:
    """If the rows carry their units, as in `470 MHz, -80 dBm`: the text without them, and a heading for each."""
    units = _UNIT_AFTER_A_NUMBER.findall(text)
    if 2 * len(units) <= text.count("\n") or len(units) < 3:
        return text, []
    rows = re.findall(r"(?m)^\W*\d.*", text)
    kinds = {unit.lower(): unit for row in rows for unit in _UNIT_AFTER_A_NUMBER.findall(row)}
    # With mixed units the cells stay as they are, and are refused.
    if sum(kind.endswith("hz") and not kind.startswith("db") for kind in kinds) > 1:
        return text, []
    return re.sub(r"(?m)^\W*\d.*", lambda row: _UNIT_AFTER_A_NUMBER.sub("", row[0]), text), [
        f"({unit})" for unit in kinds.values()
    ]


def _numbers_in(row: Row) -> int:
    return sum(number(cell) is not None for cell in row.cells)


def starts_columns(rows: list[Row]) -> bool:
    """Whether the first of two rows is a measurement, even a broken one, and not a title or a setting."""
    return _numbers_in(rows[0]) >= 2 or all(
        len(row.cells) >= 2 and number(row.cells[0]) is not None for row in rows
    )


def read_columns(
    rows: list[Row], heading: Row | None, lines_above: list[str], band: Band, file: str
) -> Trace:
    while not _numbers_in(rows[-1]):
        rows.pop()
    columns = _choose_columns(rows[0], heading, file)
    for row in rows:
        if len(row.cells) <= max(columns):
            raise refusal(file, row.line, "this row is cut short. Give both the frequency and the level.")
        if len(row.cells) > max(len(rows[0].cells), len(heading.cells) if heading else 0):
            raise refusal(
                file, row.line, "this row has more cells than the first. Save the file with decimal points."
            )
    frequencies, levels = np.array(
        [numbers([row.cells[at] for at in columns], file, row.line) for row in rows]
    ).T
    for at in np.flatnonzero(~(abs(frequencies) < 1e12)):
        raise refusal(file, rows[int(at)].line, "this row has no usable frequency. Correct it, or remove it.")
    if len(np.unique(frequencies)) < 3:
        raise refusal(file, rows[-1].line, "the sweep is cut short. It needs at least three frequencies.")
    own_heading = [heading.cells[columns[0]]] if heading and len(heading.cells) > columns[0] else []
    centers_hz = frequencies * _frequency_unit(
        [*lines_above, *own_heading], frequencies, band, file, rows[0].line
    )
    power = _power(lines_above, levels, file, rows[0].line)
    widths_hz = np.full(len(power), min(_WIDEST_POINT_HZ, np.median(np.diff(np.unique(centers_hz)))))
    return Trace(centers_hz, widths_hz, power)


def _choose_columns(first: Row, heading: Row | None, file: str) -> tuple[int, int]:
    cells = heading.cells if heading and len(heading.cells) >= len(first.cells) else []
    frequency = [at for at, cell in enumerate(cells) if _FREQUENCY_HEADING.search(cell)]
    level = [at for at, cell in enumerate(cells) if _LEVEL_HEADING.search(cell) and at not in frequency]
    if len(frequency) == len(level) == 1 and max(*frequency, *level) < len(first.cells):
        return frequency[0], level[0]
    if len(first.cells) > 2:
        raise refusal(
            file,
            first.line,
            f"this row has {len(first.cells)} columns. Keep two: the frequency and the level.",
        )
    return 0, 1


def _frequency_unit(lines_above: list[str], frequencies: Floats, band: Band, file: str, line: int) -> int:
    for named in filter(None, (_NAMED_UNIT.search(text[:300]) for text in reversed(lines_above))):
        return next(factor for unit, factor in HERTZ.items() if unit.lower() == named[1].lower())
    low, high = frequencies.min(), frequencies.max()
    fitting = [
        unit
        for unit, factor in HERTZ.items()
        if 20 * MHZ <= low * factor < band.high_hz and band.low_hz < high * factor <= 8000 * MHZ
    ]
    if len(fitting) != 1:
        raise refusal(
            file, line, f"the unit of the frequencies ({low:g} to {high:g}) cannot be told. {_ADD_A_HEADING}"
        )
    if fitting != ["Hz"]:
        log.warning(
            "%s names no unit. Its frequencies are taken as %s, the one that fits the band.", file, *fitting
        )
    return HERTZ[fitting[0]]


def _power(lines_above: list[str], levels: Floats, file: str, line: int) -> Floats:
    last = next((text for text in reversed(lines_above) if text.strip()), "")
    if (levels < 0).any() or "db" in last.lower():
        return linear(levels)
    if unit := _LINEAR_UNIT.search(last):
        return np.where(levels > 0, levels if unit[1] == "W" else levels**2, np.nan)
    if any("db" in text.lower() for text in lines_above):
        return linear(levels)
    raise refusal(
        file, line, f"the unit of the levels cannot be told: they may be decibels or linear. {_ADD_A_HEADING}"
    )
