"""The term's four groups at a real site, on mock radios."""

import numpy as np

from controller.clock import SimulatedClock
from controller.evaluation.demand import BAND, GROUPS, MAX_WIDTH_HZ, MIN_WIDTH_HZ
from controller.evaluation.paced import ALLOWANCE_COINS, COIN, HORIZON_ROUNDS
from controller.round import Controller
from mechanisms import MHZ

from ...support import make_site


def bands_from_the_controller(folder, rounds_of_bids):
    """Each round's bands, in the order of the groups."""
    site = make_site(
        folder,
        {group: {} for group in GROUPS},
        (BAND.low_hz // MHZ, BAND.high_hz // MHZ),
        period=2,
        mechanism={"name": "sas", "min_width": f"{MIN_WIDTH_HZ} Hz", "max_width": f"{MAX_WIDTH_HZ} Hz"},
        money={"coin": COIN, "allowance": ALLOWANCE_COINS, "horizon": f"{2 * HORIZON_ROUNDS} s"},
    )
    assert site.horizon_rounds == HORIZON_ROUNDS
    with Controller(site, folder / "state", clock=SimulatedClock()) as controller:
        reports = (controller.run_round(dict(zip(GROUPS, bids, strict=True))) for bids in rounds_of_bids)
        return [[report.assignment.grants[group].band for group in GROUPS] for report in reports]


def slices_won(bands):
    return np.array([[(band.width_hz - MIN_WIDTH_HZ) // MHZ for band in each] for each in bands])
