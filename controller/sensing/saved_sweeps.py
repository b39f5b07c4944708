"""Saved sweeps: rtl_power or hackrf_sweep CSV, columns of frequency and level, or SigMF."""

import logging
from itertools import pairwise
from pathlib import Path

import numpy as np

from mechanisms import MHZ, Band
from radio import BadRecording, Capture
from radio.recordings import SIGMF_SUFFIXES, read_recording
from radio.spectra import spectrum

from ..errors import BadInput
from ..files.sweep_tables import read_sweep_table
from .hop_shape import DC_HZ, without_hop_shape
from .listening import fine_bins
from .noise import REGION_HZ, above_sloping_floor, flat_floor
from .sweep import Sweep

log = logging.getLogger(__name__)

_MOST_SAMPLES = 2**25
_USABLE_SHARE = 0.8
_NARROW_SWEEP_HZ = 20 * MHZ


def read_sweep(path: Path, band: Band) -> Sweep:
    """The sweep in a file, relative to its own noise floor."""
    if path.name.endswith(SIGMF_SUFFIXES):
        sweep = whole = _from_recording(path)
    else:
        whole = _from_table(path, band)
        sweep = whole.within(band.low_hz - REGION_HZ, band.high_hz + REGION_HZ)
        sweep = above_sloping_floor(sweep) if len(sweep) else sweep
    if len(whole) and not any(map(band.overlaps, sweep.covered())):
        log.warning("%s runs from %g to %g MHz, and misses the band.", path, *whole.centers_hz[[0, -1]] / MHZ)
    elif 0 < sweep.widths_hz.sum() < _NARROW_SWEEP_HZ:
        log.warning(
            "%s covers under 20 MHz. A signal that fills all of it would be taken for the noise floor.", path
        )
    return sweep


def _from_table(path: Path, band: Band) -> Sweep:
    table = read_sweep_table(path, band)
    parts = [Sweep(*trace) for trace in table.traces]
    return Sweep.join(
        part.select(np.isfinite(part.power))
        for part in (without_hop_shape(parts) if table.in_hops else parts)
    )


def _from_recording(path: Path) -> Sweep:
    try:
        recording = read_recording(path, _MOST_SAMPLES)
    except BadRecording as error:
        raise BadInput(str(error)) from None
    rate_hz = recording.rate_hz
    if rate_hz is None or not recording.segments:
        raise BadInput(
            f"{path} does not say what it covers. Give it core:sample_rate, and a capture with core:frequency."
        )
    views = []
    for (first, center_hz), (last, _) in pairwise([*recording.segments, (len(recording.samples), None)]):
        samples = recording.samples[first:last]
        if center_hz is None or len(samples) < 1024:
            raise BadInput(
                f"{path}: the capture at sample {first} needs core:frequency and at least 1,024 samples."
            )
        bins = min(fine_bins(rate_hz), len(samples) // 8)
        view = Sweep.of(
            spectrum(Capture(round(center_hz), round(rate_hz), 0, samples - samples.mean()), bins)
        )
        offsets_hz = abs(view.centers_hz - center_hz)
        views.append(view.select((offsets_hz > DC_HZ) & (offsets_hz < _USABLE_SHARE * rate_hz / 2)))
    if not all(len(view.blocks(100_000)) for view in views):
        raise BadInput(f"{path} is too narrow to show a noise floor. Record at 250 kS/s or more.")
    return Sweep.join(views).over(flat_floor(views))
