"""The fixed set of layouts over which `vcg` optimises.

A layout says which of each two neighbours lies lower, and in which stretch each device lies. It is stored
as one way to place everyone at the minimum width. Nothing here may depend on a bid, past or present, or on
a width limit (which the controller lowers when an entity cannot cover its bids): that would let a lie pay.
"""

import random
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from .band import megahertz
from .errors import Infeasible, name_some
from .grid import Grid, Span, widest_span
from .placement import NoPlacement, Placement, Positions
from .problem import Ints, Problem
from .slots import choose_slots

# Small sites can afford more layouts, and need them, since one poor choice is a larger share of their value.
_FEWEST, _MOST, _DEVICE_BUDGET = 8, 48, 2400
_MORE_WITH_HOLES = 4


@dataclass(frozen=True)
class Layouts:
    """Devices are listed by connected component, and so are the pairs that must be kept in order.

    Row l of each matrix is layout l. `lower` and `upper` index into `devices`. `distinct[l, c]` is false
    where layout l repeats an earlier one on component c.
    """

    devices: Ints
    first_device: Ints
    first_pair: Ints
    positions: Ints
    starts: Ints
    stops: Ints
    lower: Ints
    upper: Ints
    distinct: NDArray[np.bool_]


@dataclass(frozen=True)
class _Geometry:
    """A problem, compared by all that layouts depend on. Rounds on one site then share theirs."""

    key: Hashable
    problem: Problem = field(compare=False)


def layouts_for(problem: Problem) -> Layouts:
    devices = tuple((device.name, device.entity, device.closed) for device in problem.devices)
    graph = None if problem.is_one_domain else tuple(problem._neighbours)
    rules = (problem.free, problem.min_width_hz, problem.step_hz, problem.guard_hz, problem.slots)
    return generate(_Geometry((devices, graph, rules), problem))


@lru_cache(maxsize=4)
def generate(geometry: _Geometry) -> Layouts:
    problem, grid = geometry.problem, Grid(geometry.problem)
    count = len(problem.devices)
    by_closed = {
        closed: tuple(span for span in grid.spans(closed) if span.steps >= grid.min_steps)
        for closed in {device.closed for device in problem.devices}
    }
    spans = [by_closed[device.closed] for device in problem.devices]
    unbroken = len(set(spans)) == 1 and len(spans[0]) == 1
    if unbroken and problem.is_one_domain and count * grid.pitch - grid.guard_steps <= spans[0][0].steps:
        # Here every order is as good as any other.
        in_order = spans[0][0].start + grid.pitch * np.arange(count)
        return _tabulate(problem, spans, [list(range(count))], in_order[None])

    import networkx as nx

    graph = nx.from_dict_of_lists(dict(enumerate(problem._neighbours)))
    components = sorted(map(sorted, nx.connected_components(graph)))
    wanted = max(_FEWEST, min(_MOST, _DEVICE_BUDGET // count) * (1 if unbroken else _MORE_WITH_HOLES))
    positions = np.empty((wanted, count), dtype=np.int64)
    drafter = _Drafter(problem, grid, spans)
    for component in components:
        positions[:, component] = drafter.draft(component, wanted)
    # With SAM's order among the layouts, SAM can never do better.
    with suppress(Infeasible):
        span, _ = widest_span(problem, grid)
        positions[-1] = span.start + grid.pitch * choose_slots(problem, grid, span)[1]
    return _tabulate(problem, spans, components, positions)


class _Drafter:
    """Draws layouts at random, from a fixed seed."""

    def __init__(self, problem: Problem, grid: Grid, spans: Sequence[tuple[Span, ...]]) -> None:
        self._problem = problem
        self._grid = grid
        self._spans = spans
        # If devices fit at all, they fit pushed down: each a whole number of pitches above some stretch's start.
        distinct = set(spans)
        starts = {span.start for own in distinct for span in own}
        top = max((span.stop for own in distinct for span in own), default=0)
        lattice = sorted({position for start in starts for position in range(start, top, grid.pitch)})
        options = {own: [at for at in lattice if self._holds(own, at)] for own in distinct}
        gaps = [dict.fromkeys(near, grid.pitch) for near in problem._neighbours]
        self._placement = Placement([options[own] for own in spans], gaps)

    def _holds(self, spans: Sequence[Span], position: int) -> bool:
        return any(span.start <= position <= span.stop - self._grid.min_steps for span in spans)

    def draft(self, component: list[int], count: int) -> list[list[int]]:
        rng = random.Random(0)
        gaps = self._placement.gaps
        choice_of_stretch = any(len(self._spans[device]) > 1 for device in component)
        searched: Positions | None = None
        drafts = []
        for number in range(count):
            # Crowded devices first needs the fewest colours. Other orders add variety.
            order = sorted(
                component, key=lambda device: -len(gaps[device]) * (1 + rng.random() * (number % 4))
            )
            placed = self._sweep(order, {}, rng)
            if placed is None:
                searched = searched or self._search(component)
                placed = self._shuffled(searched, rng)
            if choice_of_stretch or searched:
                placed = self._sweep(order, placed, rng) or placed
            placed = self._shuffled(placed, rng)
            drafts.append([placed[device] for device in component])
        return drafts

    def _sweep(self, order: list[int], placed: Positions, rng: random.Random) -> Positions | None:
        """Put each device at the bottom of the stretch where it has, roughly, the most room per neighbour."""
        placed, placement = dict(placed), self._placement
        for device in order:
            spans = self._spans[device]
            if len(spans) > 1:
                near = [placed[other] for other in placement.gaps[device] if other in placed]
                room = {
                    span: span.steps
                    * (1 + rng.random() / 2)
                    / (1 + sum(span.start <= at < span.stop for at in near))
                    for span in spans
                }
                spans = tuple(sorted(spans, key=room.__getitem__, reverse=True))
            for span in spans:
                lows = range(span.start, span.stop - self._grid.min_steps + 1)
                if (position := placement.lowest_open(device, lows, placed)) is not None:
                    placed[device] = position
                    break
            else:
                return None
        return placed

    def _shuffled(self, placed: Positions, rng: random.Random) -> Positions:
        """Put the colours of each stretch in a random order, unless a closed band or a guard forbids that."""
        moved: dict[int, int] = {}
        used = sorted(set(placed.values()))
        for span in self._grid.stretches:
            colours = [at for at in used if span.start <= at < span.stop]
            moved |= zip(colours, sorted(colours, key=lambda _: rng.random()), strict=True)
        shuffled = {device: moved[at] for device, at in placed.items()}
        gaps, pitch = self._placement.gaps, self._grid.pitch
        allowed = all(
            self._holds(self._spans[device], at)
            and all(abs(at - shuffled[other]) >= pitch for other in gaps[device])
            for device, at in shuffled.items()
        )
        return shuffled if allowed else placed

    def _search(self, component: list[int]) -> Positions:
        try:
            return self._placement.search(component)
        except NoPlacement as failure:
            names = [self._problem.devices[at].name for at in failure.devices]
            raise Infeasible(
                f"{name_some(names)} {failure.verdict} in the free spectrum, at "
                f"{megahertz(self._problem.min_width_hz)} MHz each. "
                "Widen the band, lower the minimum width or remove one of them.",
                names,
            ) from None


def _tabulate(
    problem: Problem, spans: Sequence[tuple[Span, ...]], components: list[list[int]], positions: Ints
) -> Layouts:
    devices = np.fromiter(chain.from_iterable(components), np.int64)
    listed_at = np.argsort(devices)
    starts, stops = np.zeros_like(positions), np.zeros_like(positions)
    for own in set(spans):
        columns = [device for device, each in enumerate(spans) if each == own]
        edges = np.array([(span.start, span.stop) for span in own])
        inside = edges[np.searchsorted(edges[:, 0], positions[:, columns], side="right") - 1]
        starts[:, columns], stops[:, columns] = inside[..., 0], inside[..., 1]
    pairs = [_ordered_pairs(problem, component, positions) for component in components]
    lower, upper = (listed_at[np.hstack(side)] for side in zip(*pairs, strict=True))
    first_device = np.cumsum([0, *map(len, components)])
    first_pair = np.cumsum([0, *(below.shape[1] for below, _ in pairs)])
    positions, starts, stops = positions[:, devices], starts[:, devices], stops[:, devices]

    distinct = np.zeros((len(positions), len(components)), dtype=bool)
    for at in range(len(components)):
        members, linked = slice(*first_device[at : at + 2]), slice(*first_pair[at : at + 2])
        rows = np.hstack([starts[:, members], lower[:, linked], upper[:, linked]])
        distinct[list({rows[row].tobytes(): row for row in reversed(range(len(rows)))}.values()), at] = True
    return Layouts(devices, first_device, first_pair, positions, starts, stops, lower, upper, distinct)


def _ordered_pairs(problem: Problem, component: list[int], positions: Ints) -> tuple[Ints, Ints]:
    """For each layout, the lower and the upper device of each pair."""
    if problem.is_one_domain or all(len(problem._neighbours[i]) == len(component) - 1 for i in component):
        # Where all conflict, keeping each below the next keeps all in order.
        ranked = np.array(component)[np.argsort(positions[:, component], axis=1)]
        return ranked[:, :-1], ranked[:, 1:]
    one, other = np.array([(i, j) for i in component for j in problem._neighbours[i] if i < j]).T
    below = positions[:, one] < positions[:, other]
    return np.asarray(np.where(below, one, other)), np.asarray(np.where(below, other, one))
