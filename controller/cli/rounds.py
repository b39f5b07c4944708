"""Commands that run rounds."""

from collections.abc import Sequence
from typing import Annotated

import typer

from ..errors import FairbandError
from .options import Json, Period, SitePath, SiteState, on_signals, print_json, warn, warn_of_silence


def run(
    site_path: SitePath,
    rounds: Annotated[int | None, typer.Option(min=1, metavar="N", help="By default, until stopped.")] = None,
    period: Period = None,
    state: SiteState = None,
    json: Json = False,
) -> None:
    """Run whole rounds: assign, collect payments and tune the radios."""
    from ..reports.round_report import round_json
    from ..round import Controller
    from ..site import load_site
    from . import display

    site = load_site(site_path)
    controller = Controller(site, state)
    on_signals(controller.stop)
    if site.agent_entities:
        warn(
            f"Agents pay only through `fairband serve`, so these sit out: {', '.join(sorted(site.agent_entities))}."
        )
    warned: Sequence[str] = ()
    with controller:
        if all(radio.problem for radio in controller.radios().values()):
            raise FairbandError(f"No radio of {site.name} can be used, so no round was run.")
        for report in controller.run(rounds, period):
            for note in report.notes:
                if note not in warned:
                    warn(note)
            warned = report.notes
            if json:
                print_json(round_json(report))
            else:
                display.show_round(site, report)
    warn_of_silence(site)
