"""Problems for the mechanisms' tests, and answers worked out without the mechanisms."""

from dataclasses import replace
from functools import cache
from itertools import accumulate, combinations, product

from hypothesis import strategies as st

from mechanisms import MHZ, Band, Device, Log, Problem, Sqrt, Table, graph_from_edges


def band(low_mhz, high_mhz):
    return Band(low_mhz * MHZ, high_mhz * MHZ)


def table(gains, first_mhz=6, every_mhz=1, start=10):
    values = accumulate(gains, initial=start)
    return Table(((first_mhz + at * every_mhz) * MHZ, value) for at, value in enumerate(values))


def edges_mhz(assignment):
    return [(g.band.low_hz / MHZ, g.band.high_hz / MHZ) for g in assignment.grants.values()]


@cache
def valuations(first_mhz=2):
    demands = st.integers(1, 10).map(lambda mhz: mhz * MHZ)
    # Small whole numbers make ties and flat stretches common.
    gains = st.lists(st.integers(0, 6), max_size=6).map(lambda each: sorted(each, reverse=True))
    return st.one_of(
        st.builds(Log, st.floats(0, 100), demands),
        st.builds(Sqrt, st.floats(0, 100), demands),
        gains.map(lambda each: table(each, first_mhz)),
    )


@st.composite
def problems(draw, most_devices=6, one_domain=False, holes=False, guards=False, closed=False):
    names = [f"d{at}" for at in range(draw(st.integers(1, most_devices)))]
    shut = st.sampled_from([(), (), (band(102, 105),), (band(100, 103),)]) if closed else st.just(())
    devices = [
        Device(
            name, draw(st.sampled_from("xyz")), draw(valuations()), draw(st.integers(3, 9)) * MHZ, draw(shut)
        )
        for name in names
    ]
    width = draw(st.integers(2 * len(names), 4 * len(names) + 4))
    free = [band(100, 100 + width)]
    for _ in range(draw(st.integers(0, 2)) if holes else 0):
        low_hz = free[-1].high_hz + draw(st.sampled_from([300_000, MHZ, 2_500_000]))
        free.append(Band(low_hz, low_hz + draw(st.integers(1, 7)) * MHZ))
    graph = None
    if not one_domain:
        graph = graph_from_edges(names, [pair for pair in combinations(names, 2) if draw(st.booleans())])
    guard_hz = draw(st.integers(0, 1)) * MHZ if guards else 0
    limit_hz = draw(st.integers(4, 8)) * MHZ
    return Problem(devices, free, graph, min_width_hz=2 * MHZ, max_width_hz=limit_hz, guard_hz=guard_hz)


def with_bids(problem, bids):
    devices = [replace(d, valuation=bids.get(d.name, d.valuation)) for d in problem.devices]
    return replace(problem, devices=devices)


def true_payoff(problem, assignment, entity):
    own = [d for d in problem.devices if d.entity == entity]
    worth = sum(d.valuation.value(assignment.grants[d.name].band.width_hz) for d in own)
    return worth - assignment.payments[entity]


def best_in_one_domain(problem, without=None):
    """Try every combination of widths. `without` is held at the minimum and counts for nothing."""
    choices = [
        [(problem.min_width_hz, 0)]
        if d.entity == without
        else [
            (width, d.valuation.value(width))
            for width in range(problem.min_width_hz, min(d.max_width_hz, problem.max_width_hz) + 1, MHZ)
        ]
        for d in problem.devices
    ]
    return max(
        sum(value for _, value in picks)
        for picks in product(*choices)
        if sum(width for width, _ in picks) <= problem.free[0].width_hz
    )
