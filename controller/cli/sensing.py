"""Commands that listen."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput, FairbandError
from .options import Json, SitePath, SiteState, create, on_signals, print_json, warn

if TYPE_CHECKING:
    from ..fleet.fleet import Fleet
    from ..site import Site


@contextmanager
def _muted_fleet(site: "Site", state: Path | None, *, logged: bool = False) -> Iterator["Fleet"]:
    from ..clock import SystemClock
    from ..fleet.backends import radios_for
    from ..fleet.fleet import Fleet
    from ..site.model import state_dir_of
    from ..store.latch import Latch
    from ..store.lock import exclusive
    from ..store.logbook import Logbook

    state_dir, stopped = state_dir_of(site.path, state), threading.Event()
    latch = Latch(site.path, state_dir)
    on_signals(stopped.set)
    with ExitStack() as stack:
        if logged or state_dir.exists():
            stack.enter_context(exclusive(state_dir, "controller"))
        fleet = Fleet(
            site, radios_for(site), SystemClock(), lambda: stopped.is_set() or latch.is_set(), state_dir
        )
        if logged:
            fleet.log.open(stack.enter_context(Logbook(state_dir, create=True)), site.renames)
        stack.enter_context(closing(fleet)).connect()
        if not fleet.online:
            raise FairbandError(f"No radio of {site.name} can be used.")
        yield fleet


def scan(
    site_path: SitePath,
    source: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="Read a saved sweep instead.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the spectrum.")] = None,
    state: SiteState = None,
    json: Json = False,
) -> None:
    """Find occupied spectrum, with the site's radios or from a saved sweep."""
    from mechanisms.band import subtract

    from ..sensing import lookout
    from ..sensing.saved_sweeps import read_sweep
    from ..site import load_site
    from . import display

    site = load_site(site_path)
    if source:
        found = lookout.judge(site, read_sweep(source, site.band))
    else:
        with _muted_fleet(site, state) as fleet:
            found = lookout.scan(site, fleet)
    if found.uncovered:
        warn(f"The sweep does not cover {', '.join(map(str, found.uncovered[:8]))}, so that is not free.")
    if plot:
        from ..reports.plots import plot_scan

        plot_scan(site, found, plot)
    if json:
        parts = {"occupied": found.occupied, "free": subtract(site.problem.free, found.closed)}
        print_json({name: [[band.low_hz, band.high_hz] for band in bands] for name, bands in parts.items()})
    else:
        display.show_scan(site, found)


def survey(
    site_path: SitePath,
    threshold: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=200,
            metavar="DB",
            help="Pairs with less loss interfere. By default, the loss over the site's range, or 80.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write to this new file, not the terminal.")
    ] = None,
    state: SiteState = None,
) -> None:
    """Measure the loss between each two radios, and write the interference section. The radios transmit."""
    from ..sensing import survey as measuring
    from ..site import load_site

    site = load_site(site_path)
    if not site.may_transmit:
        raise site.error(
            ("radios", "environment"),
            "a survey transmits. Say whether the site is cabled, shielded or radiated.",
        )
    if out and (out.exists() or not out.parent.is_dir()):
        raise BadInput(f"{out} exists already, or its folder does not. Choose another name.")
    with _muted_fleet(site, state, logged=True) as fleet:
        if fleet.scene.silenced:
            raise FairbandError(
                f"The site is muted, and a survey transmits. Run: fairband resume {site_path}"
            )
        result = measuring.survey(site, fleet, threshold, now_s=time.time())
    if unsure := sum(not result.pairs[edge].heard for edge in result.edges):
        warn(
            f"{unsure} pairs count as interfering only because the probe is too weak to tell. Raise tx_gain."
        )
    if out:
        with create(out) as new:
            new.write(result.as_yaml())
        print(f"{len(result.edges)} of {len(result.pairs)} pairs interfere. Wrote {out}.")
    else:
        print(result.as_yaml(), end="")
