"""Commands that need nothing but a site file."""

from enum import StrEnum
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ..errors import BadInput
from .options import Json, SitePath, print_json, warn


class MechanismName(StrEnum):
    auto = "auto"
    sas = "sas"
    sam = "sam"


def init(file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to create.")]) -> None:
    """Write a commented example site that runs on the mock."""
    try:
        with file.open("xb") as new:
            new.write(files("controller").joinpath("site", "example.yaml").read_bytes())
    except OSError as error:
        raise BadInput(f"{file} cannot be created: {error.strerror}. Choose another name.") from None
    print(f"Wrote {file}. Try: fairband run {file} --rounds 3")


def assign(
    site_path: SitePath,
    mechanism: Annotated[
        MechanismName | None, typer.Option(help="Use this one instead of the site's.")
    ] = None,
    json: Json = False,
) -> None:
    """Compute one assignment. This touches no radio and no money."""
    from ..report import assignment_json
    from ..site import load_site
    from . import display

    site = load_site(site_path)
    assignment = site.assign(mechanism)
    for note in assignment.notes:
        warn(note)
    if json:
        print_json(assignment_json(assignment))
    else:
        display.show_assignment(site, assignment)
