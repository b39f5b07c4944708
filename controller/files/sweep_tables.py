"""A saved sweep as text: the CSV of rtl_power or hackrf_sweep, or columns of frequency and level."""

from dataclasses import dataclass
from pathlib import Path

from mechanisms import Band

from .column_files import lift_units, read_columns, starts_columns
from .hop_files import is_hop, read_hops
from .limits import MAX_SWEEP_BYTES
from .sweep_cells import Trace
from .tabular import read_rows
from .text import read_text, refusal


@dataclass(frozen=True)
class SweepTable:
    """`in_hops` says that each trace is one tuning of a receiver, which has left its own shape on it."""

    traces: list[Trace]
    in_hops: bool


def read_sweep_table(path: Path, band: Band) -> SweepTable:
    """`band` settles the unit of the frequencies, where the file names none."""
    file, (text, units) = str(path), lift_units(read_text(path, most_bytes=MAX_SWEEP_BYTES))
    rows = list(read_rows(text, file))
    for at, row in enumerate(rows):
        if is_hop(row):
            return SweepTable(read_hops(rows[at:], file), in_hops=True)
        if starts_columns(rows[at : at + 2]):
            above = text.split("\n", row.line)[: row.line - 1] + units
            trace = read_columns(rows[at:], rows[at - 1] if at else None, above, band, file)
            return SweepTable([trace], in_hops=False)
    raise refusal(
        file,
        rows[-1].line if rows else 1,
        "the sweep is empty: no row holds a frequency and a level as plain numbers. "
        "Give rtl_power or hackrf_sweep output, or those two columns.",
    )
