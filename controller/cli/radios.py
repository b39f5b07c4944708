"""Commands on the radios themselves."""

import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from ..errors import FairbandError
from .options import SitePath, on_signals


def mute(site_path: SitePath) -> None:
    """Silence every radio."""
    from ..backends import radios_for
    from ..clock import SystemClock
    from ..fleet import Fleet
    from ..site import load_site

    site = load_site(site_path)
    fleet = Fleet(site, radios_for(site), SystemClock(), lambda: True)
    try:
        # Connecting mutes. Even the wrong radio is better silent.
        fleet.each(lambda station: station.connect(lambda *_: None), fleet.stations.values())
        unsure = [name for name, station in fleet.stations.items() if not station.is_muted]
    finally:
        fleet.close()
    print(f"Muted {len(site.devices) - len(unsure)} of {len(site.devices)} radios.")
    if unsure:
        raise FairbandError(
            f"{', '.join(unsure)} did not answer, and may be on air. Cut the power to be sure."
        )


def emulate(
    site_path: SitePath,
    write_site: Annotated[
        Path, typer.Option(metavar="OUT", help="Where to write the site for these radios.")
    ],
    latency_ms: Annotated[float, typer.Option(min=0, max=60_000, metavar="N", help="Delay every reply.")] = 0,
) -> None:
    """Serve one emulated Pluto per device on loopback, until stopped."""
    from hil.emulator import EmulatedPluto

    from ..backends import simulated_plutos
    from ..site import load_site
    from ..site.emulated import write_emulated_site

    site = load_site(site_path)
    stopped = threading.Event()
    on_signals(stopped.set)
    with ExitStack() as servers:
        uris = {
            name: servers.enter_context(EmulatedPluto(model, latency_s=latency_ms / 1000)).uri
            for name, model in simulated_plutos(site).items()
        }
        write_emulated_site(site, uris, write_site)
        for name, uri in uris.items():
            print(f"{name}  {uri}")
        print(
            f"Wrote {write_site}. Try, in another terminal: fairband run {write_site} --rounds 3", flush=True
        )
        while not stopped.is_set():
            time.sleep(0.1)
