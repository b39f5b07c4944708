import gc

import pytest
from hypothesis import given

from mechanisms import MHZ, Device, Infeasible, Log, Problem, sas

from .cases import band, best_in_one_domain, edges_mhz, problems, table


def bidders(**gains):
    return [Device(name, name[0], table(each)) for name, each in gains.items()]


def test_worked_example():
    devices = bidders(A=[9, 7, 5, 3], B=[8, 6, 4, 2], C=[1, 1, 1, 1])
    result = sas(Problem(devices, [band(0, 24)], max_width_hz=10 * MHZ))
    assert edges_mhz(result) == [(0, 9), (9, 18), (18, 24)]
    assert result.payments == {"A": 4.6, "B": 5.6, "C": 0.6}


@given(problems(most_devices=4, one_domain=True))
def test_matches_brute_force_optimum_and_vcg_payments(problem):
    result = sas(problem)
    assert result.total_value == pytest.approx(best_in_one_domain(problem))
    for entity in problem.entities:
        others_get = sum(grant.value for grant in result.grants.values() if grant.entity != entity)
        base = 0.6 * sum(device.entity == entity for device in problem.devices)
        expected = best_in_one_domain(problem, without=entity) - others_get + base
        assert result.payments[entity] == pytest.approx(expected, abs=1e-8)


def test_price_looks_past_the_entitys_own_losing_bids():
    # The two best losing bids, all that the paper's line 17 keeps, are A's own.
    devices = bidders(A1=[9, 9], A2=[8, 8], B=[3, 2])
    assert sas(Problem(devices, [band(0, 20)], max_width_hz=8 * MHZ)).payments["A"] == pytest.approx(5 + 1.2)


def test_an_entity_that_wins_no_slice_keeps_the_minimum():
    assert edges_mhz(sas(Problem(bidders(A=[9, 9], B=[1]), [band(0, 14)]))) == [(0, 8), (8, 14)]


def test_slices_worth_nothing_stay_unsold():
    assert edges_mhz(sas(Problem(bidders(A=[2, 0, 0], B=[]), [band(0, 48)]))) == [(0, 7), (7, 13)]


def test_ties_go_to_the_first_device_despite_float_noise():
    devices = [Device("a", "a", table([0.1] * 5, start=70.3)), Device("b", "b", table([0.1] * 5, start=1.1))]
    assert edges_mhz(sas(Problem(devices, [band(0, 17)]))) == [(0, 11), (11, 17)]


def test_says_how_much_is_missing():
    with pytest.raises(Infeasible, match="4 MHz is missing"):
        sas(Problem(bidders(A=[], B=[], C=[]), [band(0, 14)]))


def test_uses_the_widest_stretch_and_says_so():
    result = sas(Problem(bidders(A=[1]), [band(0, 8), band(10, 30)]))
    assert edges_mhz(result) == [(10, 17)]
    assert "10–30 MHz" in result.notes[0]


def test_a_device_worth_less_than_the_base_charge_is_warned_not_refused():
    result = sas(Problem([Device("a", "a", Log(0.1, 6 * MHZ))], [band(0, 8)]))
    assert edges_mhz(result) == [(0, 6)]
    assert "less than the base charge" in result.notes[0]


@pytest.mark.parametrize("collecting", [True, False])
def test_the_callers_garbage_collector_is_left_as_it_was(collecting):
    problem = Problem([Device("a", "acme", Log(40, 12 * MHZ))], [band(0, 24)])
    (gc.enable if collecting else gc.disable)()
    try:
        sas(problem)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
