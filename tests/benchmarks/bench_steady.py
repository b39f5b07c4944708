"""Steady bands in a full band: two real controllers on mock radios get the same bids, one with it and one without.

Times are the processor's, over all threads, so that other work on the machine counts for little.
"""

import random
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from itertools import combinations
from math import dist
from pathlib import Path
from statistics import fmean

from controller.clock import SimulatedClock
from controller.round import Controller
from mechanisms import MHZ, Band, Device, Log, Problem, assign, graph_from_edges
from mechanisms.steady import steady

from ..support import make_site
from .bench_ledger import SCRATCH
from .timing import ratio

# By the number of devices, so that each case takes seconds.
ROUNDS = {4: 100, 10: 50, 50: 15, 1000: 4, 10_000: 2}
MHZ_EACH = 9
GRAPH_MHZ = 48


def draw(rng):
    return Log(rng.uniform(10, 100), rng.randint(8, 20) * MHZ)


def edges_of(names, rng):
    """The closest pairs of uniform positions, to a mean degree of 4."""
    places = {name: (rng.random(), rng.random()) for name in names}
    pairs = sorted(combinations(names, 2), key=lambda pair: dist(*map(places.get, pair)))
    return [list(pair) for pair in pairs[: 2 * len(names)]]


def bands_of(assignment):
    return {name: grant.band for name, grant in assignment.grants.items()}


def timed(action, *arguments):
    start_s = time.process_time()
    return action(*arguments), time.process_time() - start_s


def through_the_controller(count, on_a_graph, changes):
    rng = random.Random(0)
    names = [f"{'abcde'[at % 5]}{at}" for at in range(count)]
    sections = {"band": (470, 470 + MHZ_EACH * count), "money": {"preload": 4000 * (ROUNDS[count] + 5)}}
    if on_a_graph:
        sections |= {"band": (470, 470 + GRAPH_MHZ), "interference": {"edges": edges_of(names, rng)}}
    with ExitStack() as stack:
        controllers = {}
        for on in (True, False):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=SCRATCH)))
            site = make_site(folder, {name: {} for name in names}, mechanism={"steady": on}, **sections)
            controllers[on] = stack.enter_context(Controller(site, clock=SimulatedClock()))
        bids = {name: draw(rng) for name in names}
        last = {on: bands_of(each.run_round(bids).assignment) for on, each in controllers.items()}
        retunes, total_s, resized = Counter(), Counter(), 0
        for at in range(ROUNDS[count]):
            bids |= {name: draw(rng) for name in rng.sample(names, changes)}
            before, reports = dict(last), {}
            # Whichever goes second finds vcg's layouts and the processor's caches warm.
            for on in (True, False) if at % 2 else (False, True):
                reports[on], round_s = timed(controllers[on].run_round, bids)
                total_s[on] += round_s
                last[on] = bands_of(reports[on].assignment)
                retunes[on] += sum(last[on][name] != before[on][name] for name in names)
                assert not reports[on].warnings and not reports[on].settlement.sat_out
            assert reports[True].assignment.payments == reports[False].assignment.payments
            assert all(last[True][name].width_hz == last[False][name].width_hz for name in names)
            resized += sum(last[True][name].width_hz != before[True][name].width_hz for name in names)
    what = f"{count} radios, {'a graph' if on_a_graph else 'one domain'}, {changes} changing"
    print(
        f"  {what}: retunes with over without {retunes[True] / retunes[False]:.2f} "
        f"({retunes[True]} / {retunes[False]}; {resized} changed width)"
    )
    ratio(
        "  the mean round, with over without", total_s[True] / ROUNDS[count], total_s[False] / ROUNDS[count]
    )


def alone(count, on_a_graph, changes):
    """The placement's own cost, which the retunes that it saves hide in a whole round."""
    rng = random.Random(0)
    names = [f"d{at}" for at in range(count)]
    devices = [Device(name, f"e{at % 5}", draw(rng)) for at, name in enumerate(names)]
    problem = Problem(devices, [Band(0, MHZ_EACH * count * MHZ)])
    if on_a_graph:
        graph = graph_from_edges(names, edges_of(names, rng))
        problem = Problem(devices, [Band(0, (GRAPH_MHZ if count <= 50 else 96) * MHZ)], graph)
    before, times_s = bands_of(assign(problem)), []
    for _ in range(ROUNDS[count]):
        for at in rng.sample(range(count), changes):
            devices[at] = replace(devices[at], valuation=draw(rng))
        problem = replace(problem, devices=devices)
        assignment, mechanism_s = timed(assign, problem)
        placed, placing_s = timed(steady, problem, assignment, before, names[::10])
        times_s.append((placing_s, mechanism_s))
        before = bands_of(placed)
    steady_s, assign_s = zip(*times_s, strict=True)
    what = f"{count:,} devices, {'a graph' if on_a_graph else 'one domain'}, {changes:,} changing"
    ratio(
        f"{what}: steady (slowest {1000 * max(steady_s):.1f} ms) over assign",
        fmean(steady_s),
        fmean(assign_s),
    )


def main():
    for measure, domains, graphs in (
        (through_the_controller, (4, 10, 50), (10, 50)),
        (alone, (4, 10, 50, 1000, 10_000), (10, 50, 1000)),
    ):
        for on_a_graph, counts in ((False, domains), (True, graphs)):
            for count in counts:
                for changes in (1, count):
                    measure(count, on_a_graph, changes)
