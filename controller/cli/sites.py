"""Commands that need nothing but a site file."""

import time
from enum import StrEnum
from importlib.resources import files
from json import dumps
from pathlib import Path
from typing import Annotated

import typer

from ..errors import BadFile
from .options import Json, SitePath, create, print_json, reading, warn


class MechanismName(StrEnum):
    auto = "auto"
    sas = "sas"
    sam = "sam"
    vcg = "vcg"


def init(file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to create.")]) -> None:
    """Write a commented example site that runs on the mock."""
    with create(file) as new:
        new.write(files("controller").joinpath("site", "example.yaml").read_text(encoding="utf-8"))
    print(f"Wrote {file}. Try: fairband run {file} --rounds 3")


def schema() -> None:
    """Print a JSON Schema of the site file, for editors."""
    from ..site.schema import json_schema

    print(dumps(json_schema(), indent=2))


def assign(
    site_path: SitePath,
    mechanism: Annotated[
        MechanismName | None, typer.Option(help="Use this one instead of the site's.")
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Show all three mechanisms.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the bands and the graph.")] = None,
    json: Json = False,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Keep to the licence as it is then, and not now.")
    ] = None,
) -> None:
    """Compute one assignment. This touches no radio and no money."""
    from ..files.times import moment_near
    from ..reports.round_report import assignment_json
    from ..site import load_site
    from . import display

    site = load_site(site_path)
    with reading("--at"):
        at_s = None if at is None else moment_near(at, time.time(), site.zone).timestamp()
    results, refusals = {}, {}
    for name in ("sas", "sam", "vcg") if compare else (mechanism or site.mechanism,):
        try:
            results[name] = site.assign(name, at_s)
        except BadFile as refusal:
            refusals[name] = refusal
    if not results:
        raise refusals[name]
    for name, assignment in results.items():
        for note in assignment.notes:
            warn(f"{name}: {note}" if compare else note)
    if plot:
        from ..reports.plots import plot_assignments

        plot_assignments(site, results, plot)
    reasons = {name: refusal.mistakes[0].message for name, refusal in refusals.items()}
    if json:
        each = {name: assignment_json(assignment) for name, assignment in results.items()}
        print_json(
            each | {name: {"refused": why} for name, why in reasons.items()} if compare else each[name]
        )
        return
    for assignment in results.values():
        display.show_assignment(site, assignment)
    if compare:
        display.show_comparison(results, reasons)
