"""The noise floor and its spread, estimated from the data.

Averaged noise power follows a gamma law, whose shape is the number of independent averages. Saved sweeps
do not state that number reliably, so it is measured from how much nearby bins differ.
"""

from statistics import NormalDist

import numpy as np

from mechanisms import MHZ
from radio.spectra import Floats

from .sweep import Sweep

_SHAPES = (0.2, 1e7)
# A window correlates each bin with the next two.
_LAG = 3

_SIDE_HZ = 48 * MHZ
REGION_HZ = 150 * MHZ
_MOST_FLOOR_RISE_DB = 3.0


def gamma_shape(sweep: Sweep) -> float:
    from scipy import optimize, stats

    lag = _LAG if len(sweep) > 100 and sweep.bin_hz < MHZ / 2 else 1
    if len(sweep) <= lag:
        return _SHAPES[1]
    # The ratio of two such powers follows an F law. Signals are smooth or rare, so they hardly move the median.
    typical = float(np.median(abs(sweep.levels_db[lag:] - sweep.levels_db[:-lag])))

    def surplus_db(log_shape: float) -> float:
        freedom = 2 * np.exp(log_shape)
        return float(10 * np.log10(stats.f.ppf(0.75, freedom, freedom))) - typical

    low, high = np.log(_SHAPES)
    if surplus_db(low) <= 0 or surplus_db(high) >= 0:
        return _SHAPES[0] if surplus_db(low) <= 0 else _SHAPES[1]
    return float(np.exp(optimize.brentq(surplus_db, low, high, xtol=1e-3)))


def threshold_db(shape: float, chance: float) -> float:
    """How far above its median noise of this shape rises with this chance."""
    from scipy import stats

    return float(10 * np.log10(stats.gamma.isf(chance, shape) / stats.gamma.median(shape)))


def quiet_level_db(levels_db: Floats, spread_db: float, quantile: float) -> float:
    """The median of the levels that noise alone could explain, starting from a low quantile."""
    return float(np.median(levels_db[levels_db <= np.quantile(levels_db, quantile) + 4 * spread_db + 0.3]))


def spread_db(sweep: Sweep) -> float:
    """One standard deviation of the noise in these bins."""
    return threshold_db(gamma_shape(sweep), NormalDist().cdf(-1))


def flat_floor(views: list[Sweep]) -> float:
    """The floor of a receiver whose response is flat. The gaps between TV channels are enough to show it."""
    blocks = [view.blocks(100_000) for view in views]
    spread = float(np.median([spread_db(each) for each in blocks[:4]]))
    return float(
        10 ** (quiet_level_db(np.concatenate([each.levels_db for each in blocks]), spread, 0.02) / 10)
    )


def above_sloping_floor(sweep: Sweep) -> Sweep:
    """The sweep over a floor that may slope or step, as a wideband receiver's does.

    The floor at a frequency is the higher of the quiet levels below and above it, since a signal has quiet
    on both sides and a slope or a step does not. A long run of TV channels has no quiet nearby either, so
    the floor may rise only a little above the quietest part of its region.
    """
    blocks = sweep.blocks(MHZ) or sweep
    centers_hz, levels_db, spread = blocks.centers_hz, blocks.levels_db, spread_db(blocks)

    def quiet_db(low_hz: float, high_hz: float, quantile: float) -> float:
        return quiet_level_db(levels_db[(centers_hz >= low_hz) & (centers_hz <= high_hz)], spread, quantile)

    def floor_db(at_hz: float) -> float:
        # Near an end of the sweep, a side slides inward and keeps half its length.
        below = quiet_db(at_hz - _SIDE_HZ, max(at_hz, centers_hz[0] + _SIDE_HZ / 2), 0.1)
        above = quiet_db(min(at_hz, centers_hz[-1] - _SIDE_HZ / 2), at_hz + _SIDE_HZ, 0.1)
        return min(
            max(below, above), quiet_db(at_hz - REGION_HZ, at_hz + REGION_HZ, 0.05) + _MOST_FLOOR_RISE_DB
        )

    floors_db = np.interp(sweep.centers_hz, centers_hz, [floor_db(at_hz) for at_hz in centers_hz])
    return sweep.over(np.asarray(10 ** (floors_db / 10)))
