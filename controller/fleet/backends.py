"""From a site's devices to radios: mock or real."""

import math

from radio import Air, MockRadio, PlutoModel, PlutoRadio, Radio
from radio.model.incumbents import INCUMBENTS

from ..clock import Clock, SystemClock
from ..site import Site


def simulated_plutos(site: Site, clock: Clock | None = None) -> dict[str, PlutoModel]:
    """One model for each device, all in one air, for the mock or the emulator to serve."""
    simulation, graph = site.simulation, site.everyone.graph

    def unplaced_loss_db(one: str, other: str) -> float:
        apart = graph is not None and one in graph and other in graph and not graph.has_edge(one, other)
        return math.inf if apart else simulation.loss_db

    air = Air(seed=simulation.seed, now_s=(clock or SystemClock()).now_s, unplaced_loss_db=unplaced_loss_db)
    for cable in simulation.cables:
        air.cable(*cable)
    for each in simulation.incumbents:
        center_hz = (
            site.plan.channel(each.channel).center_hz if site.plan and each.channel else each.frequency_hz
        )
        air.add_incumbent(
            INCUMBENTS[each.kind](center_hz or 0, each.level_dbm), each.start_s, each.stop_s or math.inf
        )
    models = {
        name: PlutoModel(
            name,
            chip=device.chip,
            serial=device.serial,
            air=air,
            position_m=device.position_m,
            ppm=simulation.ppm.get(name),
            deadman_s=int(simulation.deadman_s) if simulation.deadman_s else None,
        )
        for name, device in site.all_radios.items()
    }
    for name, offset_hz in simulation.offsets_hz.items():
        models[name].error_hz = offset_hz
    return models


def radios_for(site: Site, clock: Clock | None = None) -> dict[str, Radio]:
    """The site's radios, not yet connected."""
    timeout_s = site.radios.timeout_s
    if site.radios.backend == "mock":
        return {
            name: MockRadio(model, timeout_s=timeout_s)
            for name, model in simulated_plutos(site, clock).items()
        }
    return {
        name: PlutoRadio(device.uri or "", timeout_s=timeout_s) for name, device in site.all_radios.items()
    }
