"""From a file to a `Site`, or to a list of everything wrong with it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx
from pydantic import ValidationError

from mechanisms import (
    Band,
    Device,
    InvalidBid,
    InvalidProblem,
    Problem,
    graph_from_edges,
    graph_from_positions,
)
from mechanisms.band import subtract
from radio import BadRecording
from radio.chips import CHIPS

from ..errors import BadFile
from ..text import read_text
from .document import Document, KeyPath, parse_document
from .model import Site, SiteDevice, SiteRadio
from .references import check_references
from .schema import InterferenceSection, RadioSection, SiteFile
from .transmission import read_transmission
from .wording import explain


def load_site(path: str | PathLike[str]) -> Site:
    """Read a site file. `BadFile` names the line, the key and the fix of each mistake in it."""
    document = parse_document(read_text(Path(path)), str(path))
    check_references(document)
    try:
        written = SiteFile.model_validate(document.data)
    except ValidationError as error:
        for key_path, message in explain(error, SiteFile):
            document.flag(key_path, message)
        raise BadFile(document.mistakes) from None
    devices = {device.name: device for device in _devices(document, written)}
    monitors = {
        name: SiteRadio(**_radio(("monitors", name), keys)) for name, keys in written.monitors.items()
    }
    _check_tuning_range(document, written.band.extent, devices | monitors)
    _check_plan(document, written)
    if document.mistakes:
        raise BadFile(document.mistakes)
    return Site(
        name=written.site,
        path=Path(path),
        period_s=written.period_s,
        band=written.band.extent,
        plan=written.band.plan,
        range_m=written.interference.range_m if written.interference else None,
        mechanism=written.mechanism.name,
        problem=_problem(document, written, devices),
        money=written.money,
        radios=written.radios,
        simulation=written.simulation,
        power=written.power,
        sensing=written.sensing,
        devices=devices,
        monitors=monitors,
        agent_entities=frozenset(
            name for name, entity in written.entities.items() if entity.wallet == "agent"
        ),
        document=document,
    )


def _devices(document: Document, written: SiteFile) -> Iterator[SiteDevice]:
    for entity, section in written.entities.items():
        for name, keys in section.devices.items():
            chip, path = CHIPS[keys.chip], ("entities", entity, "devices", name, "transmit")
            widest_hz = min(chip.max_tx_bandwidth_hz, written.mechanism.max_width_hz)
            try:
                transmission = read_transmission(
                    keys.transmit, Path(document.place(path).file).parent, widest_hz
                )
            except BadRecording as error:
                document.flag(path, str(error))
                continue
            yield SiteDevice(
                **_radio(path[:-1], keys),
                entity=entity,
                bid=keys.bid,
                transmission=transmission,
                tx_gain_db=keys.tx_gain_db,
            )


def _radio(key_path: KeyPath, keys: RadioSection) -> dict[str, Any]:
    shared = {key: getattr(keys, key) for key in RadioSection.model_fields}
    return shared | {"name": key_path[-1], "key_path": key_path, "chip": CHIPS[keys.chip]}


def _check_plan(document: Document, written: SiteFile) -> None:
    plan = written.band.plan
    if written.radios.environment == "radiated":
        if plan is None:
            document.flag(
                ("band", "plan"), "a radiated site must name its band plan. Add plan: us or plan: eu."
            )
        elif outside := subtract(written.band.free, [plan.spectrum]):
            reason = (
                plan.beyond if outside[-1].high_hz > plan.spectrum.high_hz else "other services lie below it"
            )
            document.flag(
                ("band",),
                f"{outside[-1]} is not TV spectrum under the {plan.name} plan, which is {plan.spectrum}: {reason}. "
                "Move the band, or keep the signals on cables or in a shielded room.",
            )
    for at, incumbent in enumerate(written.simulation.incumbents):
        if incumbent.channel is not None and not (plan and incumbent.channel in plan.numbers):
            message = "this is not a channel of the site's plan. Set band.plan, or give a frequency."
            document.flag(("simulation", "incumbents", at, "channel"), message)


def _check_tuning_range(document: Document, band: Band, devices: Mapping[str, SiteRadio]) -> None:
    for chip, name in {device.chip: device.name for device in devices.values()}.items():
        reach = Band(chip.min_lo_hz, chip.max_lo_hz)
        if not reach.contains(band):
            document.flag(
                ("band",), f"{name} is an {chip.name}, which tunes over {reach}. Keep the band inside that."
            )


def _problem(document: Document, written: SiteFile, devices: Mapping[str, SiteDevice]) -> Problem:
    bidders = [
        Device(device.name, device.entity, device.bid.valuation, device.chip.max_tx_bandwidth_hz)
        for device in devices.values()
    ]
    try:
        graph = _graph(written.interference, devices)
        return replace(written.mechanism.rules, devices=bidders, free=written.band.free, graph=graph)
    except InvalidBid as error:
        document.flag((*devices[str(error.device)].key_path, "valuation"), error.reason)
    except InvalidProblem as error:
        key = error.field.removesuffix("_hz")
        document.flag(("interference",) if key == "graph" else ("mechanism", key), str(error))
    raise BadFile(document.mistakes)


def _graph(section: InterferenceSection | None, devices: Mapping[str, SiteDevice]) -> nx.Graph[str] | None:
    if section is None:
        return None
    graph = graph_from_edges(devices, section.edges or ())
    if section.range_m is not None:
        positions_m = {name: device.position_m for name, device in devices.items() if device.position_m}
        graph.update(graph_from_positions(positions_m, section.range_m))
    return graph
