"""From a site's devices to radios: mock or real."""

import math

from radio import Air, MockRadio, PlutoModel, PlutoRadio, Radio

from .clock import Clock, SystemClock
from .site import Site


def simulated_plutos(site: Site, clock: Clock | None = None) -> dict[str, PlutoModel]:
    """One model for each device, all in one air, for the mock or the emulator to serve."""
    simulation, graph = site.simulation, site.problem.graph

    def unplaced_loss_db(one: str, other: str) -> float:
        return simulation.loss_db if graph is None or graph.has_edge(one, other) else math.inf

    air = Air(seed=simulation.seed, now_s=(clock or SystemClock()).now_s, unplaced_loss_db=unplaced_loss_db)
    for cable in simulation.cables:
        air.cable(*cable)
    return {
        name: PlutoModel(
            name,
            chip=device.chip,
            serial=device.serial,
            air=air,
            position_m=device.position_m,
            ppm=simulation.ppm.get(name),
        )
        for name, device in site.devices.items()
    }


def radios_for(site: Site, clock: Clock | None = None) -> dict[str, Radio]:
    """The site's radios, not yet connected."""
    timeout_s = site.radios.timeout_s
    if site.radios.backend == "mock":
        return {
            name: MockRadio(model, timeout_s=timeout_s)
            for name, model in simulated_plutos(site, clock).items()
        }
    return {name: PlutoRadio(device.uri or "", timeout_s=timeout_s) for name, device in site.devices.items()}
