"""A saved sweep as text: the CSV of rtl_power or hackrf_sweep, or columns of frequency and level."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mechanisms import Band

from .column_files import lift_units, read_columns, starts_columns
from .hop_files import is_hop, read_hops
from .limits import MAX_SWEEP_BYTES
from .sweep_cells import Trace
from .sweep_hints import NO_HINTS, SweepHints
from .tabular import read_rows
from .text import read_text, refusal

__all__ = ["NO_HINTS", "SweepHints", "SweepTable", "read_sweep_table"]


@dataclass(frozen=True)
class SweepTable:
    """A pass is one sweep: an analyser's trace, or one round of a receiver's hops, of which the last may be partial.

    `in_hops` says that each trace is one tuning of a receiver, which has left its own shape on it.
    """

    passes: list[list[Trace]]
    in_hops: bool

    @property
    def traces(self) -> list[Trace]:
        """Each hop or trace once, with its repeats averaged."""
        repeats: dict[bytes, list[Trace]] = defaultdict(list)
        for traces in self.passes:
            for trace in traces:
                repeats[trace.centers_hz.tobytes()].append(trace)
        return [_mean(alike) for alike in repeats.values()]


def _mean(traces: list[Trace]) -> Trace:
    powers = np.array([trace.power for trace in traces])
    measured = np.isfinite(powers).sum(axis=0)
    mean = np.where(measured, np.nansum(powers, axis=0) / measured.clip(min=1), np.nan)
    return traces[0]._replace(power=mean)


def read_sweep_table(path: Path, band: Band, hints: SweepHints = NO_HINTS) -> SweepTable:
    """`band` settles the unit of the frequencies, where the file names none."""
    file, (text, units) = str(path), lift_units(read_text(path, most_bytes=MAX_SWEEP_BYTES))
    rows = list(read_rows(text, file))
    for at, row in enumerate(rows):
        if is_hop(row):
            return SweepTable(read_hops(rows[at:], file), in_hops=True)
        if starts_columns(rows[at : at + 2]):
            above = text.split("\n", row.line)[: row.line - 1] + units
            trace = read_columns(rows[at:], rows[at - 1] if at else None, above, band, file)
            return SweepTable([[trace]], in_hops=False)
    raise refusal(
        file,
        rows[-1].line if rows else 1,
        "the sweep is empty: no row holds a frequency and a level as plain numbers. "
        "Give rtl_power or hackrf_sweep output, or those two columns.",
    )
