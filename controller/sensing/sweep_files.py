"""Saved sweeps: rtl_power or hackrf_sweep CSV, two columns of frequency and level, or SigMF."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from mechanisms import MHZ, Band
from radio import BadRecording, Capture
from radio.recordings import SIGMF_SUFFIXES, read_recording
from radio.spectra import Floats, spectrum

from ..errors import BadFile, BadInput, Mistake
from ..tabular import Row, read_rows, with_points
from ..text import read_text
from .listening import fine_bins
from .noise import above_sloping_floor, flat_floor
from .sweep import Sweep

log = logging.getLogger(__name__)

_HERTZ = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_HEADER_CELLS = 6
_MOST_SAMPLES = 2**26
_USABLE_SHARE = 0.8
_DC_HZ = 8000
_FEWEST_HOPS_FOR_A_SHAPE = 5
_NARROW_SWEEP_HZ = 20 * MHZ
# How C libraries print the logarithm of zero or of less.
_NO_VALUE = re.compile(r"[-+]?(nan(\(ind\))?|inf|1\.#[A-Z$]+\d*)", re.I)


def read_sweep(path: Path, band: Band) -> Sweep:
    """The sweep in a file, relative to its own noise floor."""
    sweep = _from_recording(path) if path.name.endswith(SIGMF_SUFFIXES) else _Table(path, band).sweep()
    if 0 < sweep.widths_hz.sum() < _NARROW_SWEEP_HZ:
        log.warning(
            "%s covers under 20 MHz. A signal that fills all of it would be taken for the noise floor.", path
        )
    return sweep


def _from_recording(path: Path) -> Sweep:
    try:
        recording = read_recording(path, _MOST_SAMPLES)
    except BadRecording as error:
        raise BadInput(str(error)) from None
    rate_hz = recording.rate_hz
    if rate_hz is None or not recording.segments:
        raise BadInput(
            f"{path} does not say what it covers. Give it core:sample_rate, and a capture with core:frequency."
        )
    views = []
    for (first, center_hz), (last, _) in pairwise([*recording.segments, (len(recording.samples), None)]):
        samples = recording.samples[first:last]
        if center_hz is None or len(samples) < 1024:
            raise BadInput(
                f"{path}: the capture at sample {first} needs core:frequency and at least 1,024 samples."
            )
        bins = min(fine_bins(rate_hz), len(samples) // 8)
        view = Sweep.of(
            spectrum(Capture(round(center_hz), round(rate_hz), 0, samples - samples.mean()), bins)
        )
        offsets_hz = abs(view.centers_hz - center_hz)
        views.append(view.select((offsets_hz > _DC_HZ) & (offsets_hz < _USABLE_SHARE * rate_hz / 2)))
    return Sweep.join(views).over(flat_floor(views))


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        pass
    try:
        return np.nan if _NO_VALUE.fullmatch(cell) else float(with_points(cell))
    except ValueError:
        return None


class _Table:
    def __init__(self, path: Path, band: Band) -> None:
        self._file, self._band = str(path), band
        self._text = read_text(path)

    def _error(self, line: int, message: str) -> BadFile:
        return BadFile([Mistake(self._file, line, "", message)])

    def _numbers(self, row: Row, cells: Sequence[str]) -> Floats:
        numbers = [_number(cell) for cell in cells]
        if None in numbers:
            cell = cells[numbers.index(None)]
            raise self._error(
                row.line, f"{cell[:40]!r} is not a number. If the file was cut short here, remove this line."
            )
        return np.array(numbers)

    def sweep(self) -> Sweep:
        rows = list(read_rows(self._text, self._file))
        for at, row in enumerate(rows):
            if (
                len(row.cells) >= 3
                and re.match(r"\d{1,4}[-./]\d\d?[-./]\d", row.cells[0])
                and re.match(r"\d+:\d", row.cells[1])
            ):
                if len(row.cells) >= _HEADER_CELLS or at == len(rows) - 1:
                    return self._near_the_band(self._hops(rows[at:]))
            elif len(row.cells) >= 2 and None not in map(_number, row.cells):
                return self._near_the_band(self._columns(rows[at:]))
        raise self._error(
            rows[-1].line if rows else 1,
            "the sweep is empty: no row holds a measurement. Give rtl_power or hackrf_sweep output, "
            "or two columns of frequency and level.",
        )

    def _near_the_band(self, sweep: Sweep) -> Sweep:
        near = sweep.within(self._band.low_hz - 150 * MHZ, self._band.high_hz + 150 * MHZ)
        if len(sweep) and not any(map(self._band.overlaps, near.covered())):
            log.warning(
                "%s runs from %g to %g MHz, and misses the band.",
                self._file,
                *sweep.centers_hz[[0, -1]] / MHZ,
            )
        return above_sloping_floor(near) if len(near) else near

    def _hops(self, rows: list[Row]) -> Sweep:
        """Rows of date, time, low, high, step, samples and levels. rtl_power repeats its last level."""
        repeats: dict[tuple[float, float, int], list[Floats]] = defaultdict(list)
        for row in rows:
            if len(row.cells) <= _HEADER_CELLS:
                raise self._error(
                    row.line, "this row is cut short, before its levels. Remove it, or sweep again."
                )
            low_hz, high_hz, step_hz = self._numbers(row, row.cells[2:5])
            if not (0 <= low_hz < high_hz < 1e11 and 1 <= step_hz < 2 * (high_hz - low_hz)):
                raise self._error(
                    row.line, "the low edge, high edge and step are not a range in hertz. Check this row."
                )
            count, levels_db = (
                round((high_hz - low_hz) / step_hz),
                self._numbers(row, row.cells[_HEADER_CELLS:]),
            )
            if len(levels_db) < count:
                raise self._error(
                    row.line,
                    f"this row is cut short: it has {len(levels_db)} of {count} levels. Remove it, or sweep again.",
                )
            if len(levels_db) > count + 3:
                raise self._error(
                    row.line,
                    f"this row has {len(levels_db)} levels, not {count}. Save it with decimal points.",
                )
            repeats[low_hz, high_hz, count].append(_linear(levels_db[:count]))
        hops = []
        for (low_hz, high_hz, count), powers in repeats.items():
            measured = np.isfinite(powers).sum(axis=0)
            mean = np.where(measured, np.nansum(powers, axis=0) / measured.clip(min=1), np.nan)
            width_hz = (high_hz - low_hz) / count
            hops.append(Sweep(low_hz + (np.arange(count) + 0.5) * width_hz, np.full(count, width_hz), mean))
        return Sweep.join(hop.select(np.isfinite(hop.power)) for hop in _without_hop_shape(hops))

    def _columns(self, rows: list[Row]) -> Sweep:
        while None in map(_number, rows[-1].cells[:1]):
            rows.pop()
        for row in rows:
            if len(row.cells) != 2:
                cause = "is cut short" if len(row.cells) < 2 else f"has {len(row.cells)} columns"
                raise self._error(row.line, f"this row {cause}. Give two: the frequency and the level.")
        frequencies, levels = np.array([self._numbers(row, row.cells) for row in rows]).T
        if not np.isfinite(frequencies).all() or len(np.unique(frequencies)) < 3:
            raise self._error(
                rows[-1].line, "the sweep is cut short. It needs at least three frequencies, all numbers."
            )
        heading = self._text.split("\n")[: rows[0].line - 1]
        centers_hz = frequencies * self._frequency_unit(heading, frequencies, rows[0])
        power = self._power(heading, levels, rows[0])
        width_hz = np.median(np.diff(np.unique(centers_hz)))
        return Sweep.join(
            [Sweep(centers_hz, np.full(len(power), width_hz), power).select(np.isfinite(power))]
        )

    def _frequency_unit(self, heading: list[str], frequencies: Floats, first: Row) -> float:
        for line in reversed(heading):
            # Only a unit that is not part of a setting ("RBW 100 kHz") or of a level ("dB/Hz") names the column's.
            named = re.search(r"(?:freq|x[-_ ]?(?:unit|axis))\D*?(?<![a-z/])([kmg]?hz)\b", line, re.I)
            if named := named or re.match(r"\W*(?:f\W+|f_)?([kmg]?hz)\b", line, re.I):
                return next(factor for unit, factor in _HERTZ.items() if unit.lower() == named[1].lower())
        low, high = frequencies.min(), frequencies.max()
        fitting = [
            unit
            for unit, factor in _HERTZ.items()
            if 20 * MHZ <= low * factor < self._band.high_hz
            and self._band.low_hz < high * factor <= 8000 * MHZ
        ]
        if len(fitting) != 1:
            raise self._error(
                first.line,
                f"the unit of the frequencies ({low:g} to {high:g}) cannot be told. "
                "Put a heading above this line, such as: frequency (MHz), level (dBm)",
            )
        if fitting != ["Hz"]:
            log.warning(
                "%s names no unit. Its frequencies are taken as %s, the one that fits the band.",
                self._file,
                *fitting,
            )
        return _HERTZ[fitting[0]]

    def _power(self, heading: list[str], levels: Floats, first: Row) -> Floats:
        last = next((line for line in reversed(heading) if line.strip()), "")
        if (
            unit := re.search(r"(?<![A-Za-zµμ])[mµμunp]?([WV])\b", last)
            if (levels >= 0).all() and "db" not in last.lower()
            else None
        ):
            return np.where(levels > 0, levels if unit[1] == "W" else levels**2, np.nan)
        if (levels < 0).any() or any("db" in line.lower() for line in heading):
            return _linear(levels)
        raise self._error(
            first.line,
            "the unit of the levels cannot be told: they may be decibels or linear. "
            "Put a heading above this line, such as: frequency (MHz), level (dBuV)",
        )


def _linear(levels_db: Floats) -> Floats:
    return np.where(abs(levels_db) < 500, 10 ** (levels_db.clip(-500, 500) / 10), np.nan)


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
    """The middle of an rtl_power hop is its LO. Its nearest bins stand in for it."""
    middle, reach = len(hop) // 2, max(2, int(_DC_HZ / hop.widths_hz[0]))
    if len(hop) < 16 * reach:
        return hop
    power = hop.power.copy()
    power[middle - reach : middle + reach] = np.median(power[middle - 3 * reach : middle + 3 * reach])
    return Sweep(hop.centers_hz, hop.widths_hz, power)
