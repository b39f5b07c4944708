"""SigMF recordings."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .errors import BadRecording
from .interface import Capture, Samples

SIGMF_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")


@dataclass(frozen=True, eq=False)
class Recording:
    """`segments` gives each capture's first sample and, if the file says, its centre frequency."""

    samples: Samples
    rate_hz: float | None
    segments: tuple[tuple[int, float | None], ...]


def is_recording(path: Path) -> bool:
    """Whether the name is that of a file of I and Q."""
    return path.suffix.lower() in SIGMF_SUFFIXES


def read_recording(
    path: Path, most_samples: int, *, rate_hz: float | None = None, center_hz: float | None = None
) -> Recording:
    """`rate_hz` and `center_hz` supply what the file does not say, and override what it does."""
    from sigmf import sigmffile

    if not path.is_file():
        raise BadRecording(f"{path} does not exist. Check the path.")
    try:
        with warnings.catch_warnings():
            # The library only warns of a data file that ends in mid-sample or before its annotations.
            warnings.simplefilter("error", UserWarning)
            file = sigmffile.fromfile(str(path))
        count = file.sample_count
        samples = file.read_samples() if 0 < count <= most_samples else np.empty(0)
        rate_hz = rate_hz or _positive(file.get_global_field("core:sample_rate"))
        segments = tuple(
            (int(each["core:sample_start"]), center_hz or _positive(each.get("core:frequency")))
            for each in file.get_captures()
        )
    # The library lets the errors of json, numpy and its own indexing through.
    except Exception as error:
        raise BadRecording(
            f"{path} cannot be read as SigMF ({error}). Check that both its files are whole."
        ) from error
    if not samples.size:
        raise BadRecording(f"{path} holds {count:,} samples. Give a recording of 1 to {most_samples:,}.")
    if samples.ndim != 1 or not np.iscomplexobj(samples):
        raise BadRecording(
            f"{path} is not one channel of I and Q. Save it in a complex type, such as cf32_le."
        )
    if not np.isfinite(samples).all() or not samples.any():
        raise BadRecording(
            f"{path} holds only zeros, or samples that are not numbers. Check its core:datatype."
        )
    return Recording(samples.astype(np.complex128), rate_hz, segments)


def sigmf_paths(path: Path) -> tuple[Path, Path]:
    """The data file and the metadata, from the name of either or from their stem."""
    stem = path.stem if path.suffix in SIGMF_SUFFIXES else path.name
    return path.with_name(f"{stem}.sigmf-data"), path.with_name(f"{stem}.sigmf-meta")


def write_recording(stem: Path, captures: Sequence[Capture], description: str) -> Path:
    """Save captures of one rate, each scaled back to 0 dB of gain. Returns the path of the metadata."""
    from sigmf import SigMFFile

    data, meta = sigmf_paths(stem)
    data.write_bytes(
        np.concatenate([each.samples / 10 ** (each.gain_db / 20) for each in captures])
        .astype("<c8")
        .tobytes()
    )
    about = {
        "core:datatype": "cf32_le",
        "core:sample_rate": captures[0].rate_hz,
        "core:description": description,
    }
    file, first = SigMFFile(data_file=str(data), global_info=about), 0
    for capture in captures:
        file.add_capture(first, {"core:frequency": capture.center_hz})
        first += len(capture.samples)
    file.tofile(str(meta))
    return meta


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 <= float(value) < math.inf:
        raise ValueError(f"{value} is not a frequency")
    return float(value or 0) or None
