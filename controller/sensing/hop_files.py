"""The CSV of rtl_power and hackrf_sweep: a row for each hop, of date, time, low, high, step, samples and levels."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from radio.spectra import Floats

from ..tabular import Row
from ..text import refusal
from .sweep import Sweep
from .sweep_cells import linear, number, numbers

# How far from its LO a receiver's DC spike may reach.
DC_HZ = 8000

_HEADER_CELLS = 6
# rtl_power repeats its last level, and may keep a bin more on each side of what it says.
_SPARE_LEVELS = 3
_FEWEST_HOPS_FOR_A_SHAPE = 5
_LOUDEST_SPIKE = 10 ** (12 / 10)


def is_hop(row: Row) -> bool:
    """A spreadsheet may have rewritten the date and the time in any way, so the edges count as a sign too."""
    if len(row.cells) < 3 or number(row.cells[2]) is None:
        return False
    if re.match(r"\d{1,4}[-./]\d\d?[-./]\d", row.cells[0]) and re.match(r"\d+:\d", row.cells[1]):
        return True
    low_hz, high_hz = (number(cell) or 0 for cell in [*row.cells, ""][2:4])
    return len(row.cells) > _HEADER_CELLS and 1e6 <= low_hz < high_hz


def read_hops(rows: list[Row], file: str) -> Sweep:
    repeats: dict[tuple[float, float, int], list[Floats]] = defaultdict(list)
    for row in rows:
        low_hz, high_hz, levels_db = _hop(row, file)
        repeats[low_hz, high_hz, len(levels_db)].append(linear(levels_db))
    hops = []
    for (low_hz, high_hz, count), powers in repeats.items():
        measured = np.isfinite(powers).sum(axis=0)
        mean = np.where(measured, np.nansum(powers, axis=0) / measured.clip(min=1), np.nan)
        width_hz = (high_hz - low_hz) / count
        hops.append(Sweep(low_hz + (np.arange(count) + 0.5) * width_hz, np.full(count, width_hz), mean))
    return Sweep.join(hop.select(np.isfinite(hop.power)) for hop in _without_hop_shape(hops))


def _hop(row: Row, file: str) -> tuple[float, float, Floats]:
    if len(row.cells) <= _HEADER_CELLS:
        raise refusal(file, row.line, "this row is cut short, before its levels. Remove it, or sweep again.")
    low_hz, high_hz, step_hz = numbers(row.cells[2:5], file, row.line)
    if not (0 <= low_hz < high_hz < 1e11 and high_hz > 1e5 and 0.1 <= step_hz < 2 * (high_hz - low_hz)):
        raise refusal(
            file, row.line, "the low edge, high edge and step are not a range in hertz. Check their units."
        )
    count, levels_db = round((high_hz - low_hz) / step_hz), numbers(row.cells[_HEADER_CELLS:], file, row.line)
    if len(levels_db) < count:
        raise refusal(
            file,
            row.line,
            f"this row is cut short: it has {len(levels_db)} of {count} levels. Remove it, or sweep again.",
        )
    if len(levels_db) > count + _SPARE_LEVELS:
        raise refusal(
            file, row.line, f"this row has {len(levels_db)} levels, not {count}. Save it with decimal points."
        )
    return low_hz, high_hz, levels_db[:count]


def _without_hop_shape(hops: list[Sweep]) -> Iterator[Sweep]:
    """Divide out what every hop has in common: the filter's edges and the DC spike."""
    # hackrf_sweep writes the lower and the upper side of each tuning in turn, out of order. They differ in shape.
    sides = 2 if any(b.centers_hz[0] < a.centers_hz[0] for a, b in pairwise(hops)) else 1
    groups: dict[tuple[int, int], list[Sweep]] = defaultdict(list)
    for at, hop in enumerate(hops):
        groups[at % sides, len(hop)].append(hop)
    for (_, count), group in groups.items():
        whole = np.array([hop.power for hop in group if np.isfinite(hop.power).all()])
        if len(whole) >= _FEWEST_HOPS_FOR_A_SHAPE and count >= 4:
            # The quieter half shows the receiver, and not the transmitters.
            levels = np.median(whole, axis=1, keepdims=True)
            shapes = (whole / levels)[
                np.argsort(levels.ravel())[: max(_FEWEST_HOPS_FOR_A_SHAPE, len(whole) // 2)]
            ]
            shape = np.median(shapes, axis=0)
            # Where the shape is mostly noise, dividing by it would only add more.
            if np.std(np.log(shape)) > 2 * np.median(np.std(np.log(shapes), axis=0)) / np.sqrt(len(shapes)):
                group = [hop.over(shape) for hop in group]
        yield from (_without_dc(hop) if sides == 1 else hop for hop in group)


def _without_dc(hop: Sweep) -> Sweep:
    """The middle of an rtl_power hop is its LO. Its nearest bins stand in for it, unless it is too loud to be only that."""
    middle, reach = len(hop) // 2, max(2, int(DC_HZ / hop.widths_hz[0]))
    if len(hop) < 16 * reach:
        return hop
    power, spike = hop.power.copy(), slice(middle - reach, middle + reach)
    around = np.median(power[middle - 3 * reach : middle + 3 * reach])
    if power[spike].max() < _LOUDEST_SPIKE * around:
        power[spike] = around
    return Sweep(hop.centers_hz, hop.widths_hz, power)
