from dataclasses import replace

import pytest

from controller.errors import BadFile
from controller.money.treasury import Treasury
from mechanisms import MHZ, Log, UnsafeAssignment, sas
from mechanisms.choice import MECHANISMS
from radio import PlutoModel


def granted(report):
    return {
        name: (g.band.low_hz // MHZ, g.band.high_hz // MHZ) for name, g in report.assignment.grants.items()
    }


def test_radios_follow_the_grants_and_rest_in_silence(bench):
    lab = bench()
    with lab.controller() as controller:
        assert lab.on_air() == {}
        first = controller.run_round()
        assert lab.on_air() == granted(first) == {"a1": (470, 482), "b1": (482, 488), "c1": (488, 494)}
        controller.run_round({"c1": Log(100, 12 * MHZ)})
        assert lab.on_air() == {"c1": (470, 482), "b1": (482, 488), "a1": (488, 494)}
    assert lab.on_air() == {}


def test_a_radio_whose_band_is_unchanged_gets_no_write(bench):
    lab = bench()
    with lab.controller() as controller:
        controller.run_round()
        before = lab.writes()
        controller.run_round()
        assert lab.writes() == before
        controller.run_round({"b1": Log(60, 12 * MHZ)})
        assert [name for name, count in lab.writes().items() if count != before[name]] == ["a1", "b1"]


def test_state_carries_on_across_runs(bench):
    lab, reports = bench(), []
    for _ in range(2):
        with lab.controller() as controller:
            reports += controller.run(2, period_s=5)
    assert [report.settlement.round for report in reports] == [1, 2, 3, 4]
    assert lab.clock.now_s() == pytest.approx(20)
    for entity, balance in reports[-1].balance_coins.items():
        assert abs(5000 - balance - sum(100 * report.assignment.payments[entity] for report in reports)) < 1


def test_an_entity_short_of_money_is_held_to_the_minimum_then_sits_out_until_reloaded(bench):
    lab = bench({"a1": {}}, money={"preload": 130})
    with lab.controller() as controller:
        for _ in range(2):
            assert "minimum width" in controller.run_round().notes[0]
            assert lab.on_air() == {"a1": (470, 476)}
        report = controller.run_round()
        assert (report.paid_coins, report.balance_coins, lab.on_air()) == ({"a": 0}, {"a": 10}, {})
        with Treasury(controller.state_dir) as elsewhere:
            elsewhere.reload("a", "a1", 2000)
        report = controller.run_round()
        assert [(payment.serial, payment.coins) for payment in report.settlement.payments] == [
            (1, 10),
            (2, 50),
        ]
        assert lab.on_air() == {"a1": (470, 482)}


def test_real_radios_without_an_environment_are_tuned_but_muted(bench):
    lab = bench({"a1": {"uri": "ip:127.0.0.1:1"}}, radios={"backend": "pluto"})
    with lab.controller() as controller:
        radio = controller.run_round().radios["a1"]
        assert (radio.center_hz, radio.transmitting) == (pytest.approx(476e6, abs=2), False)
        assert lab.on_air() == {}


def test_an_unsafe_assignment_reaches_no_radio_and_moves_no_coin(bench, monkeypatch):
    def overlapping(problem):
        good = sas(problem)
        return replace(good, grants={**good.grants, "b1": replace(good.grants["a1"], entity="b")})

    lab = bench()
    with pytest.raises(UnsafeAssignment), lab.controller() as controller:
        paid = controller.run_round()
        monkeypatch.setitem(MECHANISMS, "sas", overlapping)
        controller.run_round()
    assert lab.on_air() == {}
    with Treasury(controller.state_dir) as treasury:
        assert treasury.balances_coins() == paid.balance_coins


def test_a_site_that_claims_more_than_the_radio_has_is_refused(bench):
    lab = bench({"a1": {"chip": "ad9364"}})
    lab.models["a1"] = PlutoModel()
    with pytest.raises(BadFile, match=r"a1\.chip: .*radio is an ad9363"), lab.controller():
        pass
    assert lab.on_air() == {}
    assert not list(lab.site.path.parent.rglob("ledger.sqlite"))
