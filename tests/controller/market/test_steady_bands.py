import pytest

from mechanisms import MHZ, Log, assign

from ...mechanisms.cases import with_bids
from ...support import bid
from ..test_round import granted

ROOMY = (470, 550)
DEVICES = {name: {"valuation": bid(40 - 5 * at, 8 + at)} for at, name in enumerate(["a1", "b1", "c1", "d1"])}
CHAIN = {"interference": {"edges": [["a1", "b1"], ["b1", "c1"], ["a1", "c1"], ["c1", "d1"]]}}

pytestmark = pytest.mark.parametrize("shape", [{}, CHAIN], ids=["one domain", "graph"])


def others(lab, device):
    """What the other radios send, and how many writes each has had."""
    return {name: (band, lab.writes()[name]) for name, band in lab.on_air().items() if name != device}


def test_one_device_widens_and_no_other_moves(bench, shape):
    device, lab = "a1", bench(DEVICES, band=ROOMY, **shape)
    with lab.controller() as controller:
        controller.run_round()
        before = others(lab, device)
        report = controller.run_round({device: Log(40, 18 * MHZ)})
        low, high = lab.on_air()[device]
        assert high - low == 18 and lab.on_air() == granted(report)
        assert others(lab, device) == before and len(before) == 3
        controller.run_round()
        assert others(lab, device) == before


def test_one_device_rests_and_wakes_and_no_other_moves(bench, shape):
    device, lab = "a1", bench(DEVICES, band=ROOMY, **shape)
    with lab.controller() as controller:
        controller.run_round()
        before = others(lab, device)
        controller.run_round(resting=[device])
        assert device not in lab.on_air() and others(lab, device) == before
        controller.run_round()
        assert device in lab.on_air() and others(lab, device) == before


@pytest.mark.parametrize(("device", "away_s"), [("c1", 10), ("a1", 300)], ids=["held", "past the hold"])
def test_one_device_is_unplugged_and_comes_back_and_no_other_moves(bench, shape, device, away_s):
    lab = bench(DEVICES, band=ROOMY, **shape)
    with lab.controller() as controller:
        controller.run_round()
        before = others(lab, device)
        lab.models[device].cut_link()
        for _ in range(3):
            assert device not in controller.run_round().assignment.grants and others(lab, device) == before
            lab.clock.sleep(away_s / 2)
        lab.models[device].cut_link(0)
        for _ in range(2):
            lab.clock.sleep(30)
            report = controller.run_round()
            assert others(lab, device) == before
        assert lab.on_air()[device] == granted(report)[device]


def test_turned_off_the_bands_are_the_mechanisms_own(bench, shape):
    lab = bench(DEVICES, band=ROOMY, mechanism={"steady": False}, **shape)
    with lab.controller() as controller:
        controller.run_round()
        before, bids = others(lab, "a1"), {"a1": Log(40, 18 * MHZ)}
        report = controller.run_round(bids)
        assert report.assignment.grants == assign(with_bids(lab.site.everyone, bids)).grants
        assert lab.on_air() == granted(report) and others(lab, "a1") != before


def test_in_a_full_band_widths_and_prices_are_the_mechanisms_own(bench, shape):
    lab = bench(DEVICES, band=(470, 502), **shape)
    with lab.controller() as controller:
        for device in DEVICES:
            bids = {device: Log(90, 14 * MHZ)}
            sold, plain = controller.run_round(bids).assignment, assign(with_bids(lab.site.everyone, bids))
            assert sold.payments == plain.payments
            assert {name: high - low for name, (low, high) in lab.on_air().items()} == {
                name: grant.band.width_hz // MHZ for name, grant in plain.grants.items()
            }
