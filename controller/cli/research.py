"""The command that reruns the paper's experiments, and simulates a term."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer

from ..errors import BadInput


def evaluate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the CSV files and figures go.")] = Path(
        "evaluation"
    ),
    seed: Annotated[int, typer.Option(min=0, metavar="N")] = 0,
    runs: Annotated[
        int, typer.Option(min=1, metavar="N", help="Runs of cheating. The rest scale with it.")
    ] = 1000,
) -> None:
    """Rerun the paper's experiments, measure each mechanism against the optimum, and simulate a term."""
    from rich.console import Console
    from rich.progress import Progress

    from ..evaluation.experiments import Row, plan
    from ..evaluation.results import SUMMARY_COLUMNS, summary, write_results
    from ..evaluation.setups import BETA_RANGE
    from . import display

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"{out} cannot be a folder: {error.strerror}. Choose another --out.") from None
    tables: dict[str, list[Row]] = defaultdict(list)
    experiments = plan(seed, runs)
    with Progress(console=Console(stderr=True)) as progress:
        bars = {
            name: progress.add_task(name, total=sum(each.runs for each in experiments if each.table == name))
            for name in dict.fromkeys(series.table for series in experiments)
        }
        for series in experiments:
            for row in series:
                tables[series.table].append(row)
                progress.advance(bars[series.table])
    write_results(tables, out)
    title = "Seed {}, with beta uniform in {} to {} (the paper gives none)".format(seed, *BETA_RANGE)
    display.show_table(title, SUMMARY_COLUMNS, summary(tables))
    print(f"The CSV files and figures are in {out}.")
