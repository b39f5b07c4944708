"""Valuations, graphs, rules, and the checker."""

import math
from dataclasses import replace

import pytest

from mechanisms import (
    MHZ,
    Assignment,
    Band,
    Device,
    Grant,
    InvalidBid,
    InvalidProblem,
    Log,
    Problem,
    Sqrt,
    Table,
    UnsafeAssignment,
    Valuation,
    check,
    graph_from_edges,
    graph_from_positions,
)
from mechanisms.band import subtract

from .cases import band, table


def test_the_three_forms():
    assert Log(40, 12 * MHZ).value(6 * MHZ) == pytest.approx(40 * math.log(1.5))
    assert Log(40, 12 * MHZ).value(30 * MHZ) == pytest.approx(40 * math.log(2))
    assert Sqrt(40, 12 * MHZ).value(12 * MHZ - 1) == pytest.approx(40 * math.sqrt(2))
    assert Sqrt(40, 12 * MHZ).value(30 * MHZ) == pytest.approx(40 * math.sqrt(2))
    points = Table([(6 * MHZ, 10), (9 * MHZ, 16), (14 * MHZ, 18)])
    assert [points.value(mhz * MHZ) for mhz in (3, 7, 14, 20)] == [5, 12, 18, 18]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: table([1, 1, 1, 2.5]), r"faster after 9 MHz \(1.0, then 2.5 per MHz\)"),
        (lambda: table([1, -1]), "falls after 7 MHz"),
        (lambda: Table([(9 * MHZ, 1), (6 * MHZ, 2)]), "narrowest up"),
        (lambda: Table([]), "empty"),
        (lambda: Table([(MHZ, math.nan)]), "out of range"),
        (lambda: Log(-1, MHZ), "beta"),
        (lambda: Sqrt(1, 0), "demand"),
    ],
)
def test_bad_bids_are_refused(make, message):
    with pytest.raises(InvalidBid, match=message):
        make()


def test_a_form_of_ones_own_is_checked_too():
    class Square(Valuation):
        def value(self, width_hz):
            return (width_hz / MHZ) ** 2

    with pytest.raises(InvalidBid, match="a: the value rises faster after 7 MHz"):
        Problem([Device("a", "a", Square())], [band(0, 48)])


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"min_width_hz": 6_500_000}, "Use 6 or 7 MHz"),
        ({"max_width_hz": 5 * MHZ}, "below the minimum"),
        ({"step_hz": 0}, "above zero"),
        ({"step_hz": 1}, "larger step"),
        ({"base_charge": -1}, "base charge"),
        ({"graph": graph_from_edges("ab", [])}, "unknown devices: b"),
    ],
)
def test_bad_rules_are_refused(rules, message):
    with pytest.raises(InvalidProblem, match=message):
        Problem([Device("a", "a", table([]))], [band(0, 48)], **rules)


def test_positions_within_range_are_neighbours():
    graph = graph_from_positions({"a": (0, 0), "b": (180, 240), "c": (180, 541)}, 300)
    assert (list(graph), list(graph.edges)) == (["a", "b", "c"], [("a", "b")])


def test_bands():
    assert Band(644e6, 650e6) == band(644, 650)
    assert subtract([band(0, 10), band(10, 30)], [band(5, 8), band(25, 40)]) == (band(0, 5), band(8, 25))


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (band(5, 12), "overlap"),
        (band(6, 12), "closer than the guard"),
        (band(20, 26), "leaves the spectrum"),
        (band(14, 20), "leaves the spectrum"),
        (band(7, 12), "width limit"),
        (band(7, 16), "width limit"),
        (Band(7 * MHZ, 13_500_000), "whole number of steps"),
        (None, "no band"),
    ],
)
@pytest.mark.parametrize("graph", [None, graph_from_edges("ab", ["ab"])])
def test_checker_refuses(second, message, graph):
    devices = [Device("a", "a", table([])), Device("b", "b", table([]), 8 * MHZ, closed=(band(18, 19),))]
    problem = Problem(devices, [band(0, 24)], graph, guard_hz=MHZ)
    grants = {"a": Grant("a", band(0, 6), 0)}
    good = Assignment("test", grants | {"b": Grant("b", band(7, 13), 0)}, {"a": 1, "b": 1})
    check(problem, good)
    with pytest.raises(UnsafeAssignment, match=message):
        check(problem, replace(good, grants=grants | ({"b": Grant("b", second, 0)} if second else {})))
