from itertools import combinations, product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mechanisms import MHZ, Device, Infeasible, Problem, graph_from_edges, sam
from mechanisms.placement import NoPlacement, Placement

from .cases import band, edges_mhz, table


def bidders(**pair_values):
    return [Device(name, name[0], table(each, every_mhz=2)) for name, each in pair_values.items()]


def test_worked_example():
    devices = bidders(A=[9, 6, 3], B=[10, 9, 8, 7, 5, 1], C=[8, 4, 2])
    result = sam(Problem(devices, [band(0, 36)], max_width_hz=18 * MHZ))
    assert edges_mhz(result) == [(1, 11), (11, 25), (26, 34)]
    assert result.payments == {"A": 6.6, "B": 3.6, "C": 1.6}


def test_growth_stops_at_the_band_edge_and_the_width_limit():
    assert edges_mhz(sam(Problem(bidders(A=[9] * 9, B=[]), [band(0, 24)]))) == [(0, 12), (15, 21)]
    assert edges_mhz(sam(Problem(bidders(A=[9] * 9), [band(0, 24)], max_width_hz=11 * MHZ))) == [(7, 17)]


def test_a_pair_that_cannot_be_taken_is_a_bid_of_zero():
    # A would outbid B everywhere, but the band's edge stops it after three pairs, so B's are free.
    result = sam(Problem(bidders(A=[9] * 6, B=[1] * 6), [band(0, 24)]))
    assert edges_mhz(result) == [(0, 12), (12, 24)]
    assert result.payments == {"A": 0.6, "B": 0.6}


def test_only_neighbours_of_one_entity_are_kept_two_slots_apart():
    devices = bidders(A1=[], A2=[], B=[])
    assert edges_mhz(sam(Problem(devices[:2], [band(0, 18)]))) == [(0, 6), (12, 18)]
    graph = graph_from_edges(["A1", "A2", "B"], [("B", "A2")])
    assert edges_mhz(sam(Problem([devices[0], devices[2], devices[1]], [band(0, 12)], graph))) == [
        (0, 6),
        (0, 6),
        (6, 12),
    ]


def test_searches_harder_when_file_order_fails():
    graph = graph_from_edges("ABCD", [("A", "C"), ("C", "D"), ("D", "B")])
    result = sam(Problem(bidders(A=[], B=[], C=[], D=[]), [band(0, 12)], graph))
    a, b, c, d = edges_mhz(result)
    assert a == d != b == c


def test_slots_can_be_set():
    assert edges_mhz(sam(Problem(bidders(A=[], B=[]), [band(0, 32)], slots=4))) == [(1, 7), (9, 15)]
    with pytest.raises(Infeasible, match="holds 5 slots"):
        sam(Problem(bidders(A=[]), [band(0, 32)], slots=6))


def test_refusal_names_only_the_devices_at_fault():
    ring = list(zip("ABCDE", "BCDEA", strict=True))
    graph = graph_from_edges("ABCDEFG", [*ring, ("A", "F"), ("F", "G"), ("G", "B")])
    with pytest.raises(Infeasible) as refusal:
        sam(Problem(bidders(**{name: [] for name in "ABCDEFG"}), [band(0, 12)], graph))
    assert refusal.value.devices == tuple("ABCDE")


@given(st.data())
def test_placement_search_agrees_with_trying_everything(data):
    count = data.draw(st.integers(1, 5))
    options = [sorted(data.draw(st.sets(st.integers(0, 5), max_size=4))) for _ in range(count)]
    gaps = [{} for _ in options]
    for i, j in combinations(range(count), 2):
        if gap := data.draw(st.integers(0, 2)):
            gaps[i][j] = gaps[j][i] = gap

    def valid(placed):
        return all(abs(placed[i] - placed[j]) >= gaps[i].get(j, 0) for i, j in combinations(placed, 2))

    try:
        placed = Placement(options, gaps).search(range(count))
    except NoPlacement as failure:
        picks = product(*(options[i] for i in failure.devices))
        assert not any(valid(dict(zip(failure.devices, pick, strict=True))) for pick in picks)
    else:
        assert valid(placed) and all(placed[i] in options[i] for i in range(count))
