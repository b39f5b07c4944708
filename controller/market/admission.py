"""Who takes part in a round, and with what limits."""

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace

from mechanisms import Assignment, Band, Device, Infeasible, Problem, Valuation, assign
from mechanisms.band import subtract
from mechanisms.choice import choose

from ..money.books import NO_ROOM, Books

CANNOT_PAY = "cannot pay the base charge"


@dataclass(frozen=True)
class Entrants:
    """A round's problem, the reason for each device left out of it, and warnings by entity."""

    problem: Problem
    sat_out: Mapping[str, str]
    warnings: Mapping[str, str]


def _with_devices(problem: Problem, devices: Sequence[Device]) -> Problem:
    graph = problem.graph
    if graph is not None and len(devices) < len(graph):
        graph = graph.subgraph(device.name for device in devices).copy()
    return replace(problem, devices=devices, graph=graph)


def admit(
    opening: Problem,
    bids: Mapping[str, Valuation],
    free: Sequence[Band],
    closed: Mapping[str, tuple[Band, ...]],
    absent: Mapping[str, str],
    books: Books,
) -> Entrants:
    """Leave out the absent, the shut out and the penniless, and hold to the minimum those who may run short."""
    present: dict[str, list[Device]] = {}
    sat_out, warnings = dict(absent), {}
    has_room = {
        held: any(stretch.width_hz >= opening.min_width_hz for stretch in subtract(free, held))
        for held in {(), *closed.values()}
    }
    for device in opening.devices:
        if not has_room[closed.get(device.name, ())]:
            sat_out.setdefault(device.name, NO_ROOM)
        if device.name not in sat_out:
            bidder = replace(
                device, valuation=bids.get(device.name, device.valuation), closed=closed.get(device.name, ())
            )
            present.setdefault(device.entity, []).append(bidder)

    admitted: list[Device] = []
    for entity, devices in present.items():
        balance_coins = books.balance_coins(entity)
        base = opening.base_charge * len(devices)
        gain = math.fsum(
            device.valuation.value(opening.width_limit_hz(device))
            - device.valuation.value(opening.min_width_hz)
            for device in devices
        )
        # The mechanism adds the same values in another order, which can move the last bits of a price.
        if books.bill(entity, base + gain * (1 + 1e-9)).coins <= balance_coins:
            admitted += devices
        elif books.bill(entity, base).coins <= balance_coins:
            admitted += [replace(device, max_width_hz=opening.min_width_hz) for device in devices]
            warnings[entity] = (
                f"{entity} cannot cover its bids, so it takes part at the minimum width. Reload its wallet."
            )
        else:
            sat_out |= {device.name: CANNOT_PAY for device in devices}
            warnings[entity] = f"{entity} cannot cover its base charges, so it sits out. Reload its wallet."
    # A number of slots that suits the whole band may not fit in what is left of it.
    whole = not closed and free == opening.free
    rules = opening if whole else replace(opening, free=free, slots=None)
    return Entrants(_with_devices(rules, admitted), sat_out, warnings)


def allocate(
    entrants: Entrants, mechanism: str, last_without_room: Mapping[str, int]
) -> tuple[Entrants, Assignment]:
    """Run the mechanism and the check. Devices that do not fit together take turns to sit out.

    Whether they fit, and whose turn it is, depend on no bid.
    """
    while entrants.problem.devices:
        try:
            return entrants, assign(entrants.problem, mechanism)
        except Infeasible as refusal:
            resting = min(reversed(refusal.devices), key=lambda name: last_without_room.get(name, 0))
            others = [device for device in entrants.problem.devices if device.name != resting]
            problem = _with_devices(entrants.problem, others)
            entrants = replace(entrants, problem=problem, sat_out={**entrants.sat_out, resting: NO_ROOM})
    return entrants, Assignment(choose(entrants.problem, mechanism).__name__, {}, {})


def without_entities(
    entrants: Entrants, assignment: Assignment, entities: Set[str], reason: str
) -> tuple[Entrants, Assignment]:
    """Withdraw some entities' grants. The others' bands and prices stand."""
    gone = {name: reason for name, grant in assignment.grants.items() if grant.entity in entities}
    grants = {name: grant for name, grant in assignment.grants.items() if name not in gone}
    payments = {entity: price for entity, price in assignment.payments.items() if entity not in entities}
    return replace(entrants, sat_out={**entrants.sat_out, **gone}), replace(
        assignment, grants=grants, payments=payments
    )
