"""Files of I and Q, read a block at a time, so that a file of any length takes the same memory.

`open_samples` finds where a file keeps its samples. A format is a function from a path to a `SampleFile`.
"""

import json
import math
import re
import tarfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from .errors import BadRecording
from .interface import Samples
from .recordings import sigmf_paths

BLOCK_SAMPLES = 2**17

_RAW_DATATYPES = {".cf32": "cf32_le", ".cfile": "cf32_le", ".cs16": "ci16_le", ".ci16": "ci16_le"}
_DATATYPE = re.compile(r"c(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_MOST_METADATA_BYTES = 2**25


@dataclass(frozen=True)
class Segment:
    """Samples taken without a break. `first` counts the file's samples before them."""

    first: int
    count: int
    first_byte: int
    center_hz: float | None = None
    time: datetime | None = None


@dataclass(frozen=True)
class SampleFile:
    """`part` is the type of an I or a Q. A file that `is_cut_short` ends in mid-sample, or before a capture."""

    path: Path
    part: np.dtype[Any]
    rate_hz: float | None
    segments: tuple[Segment, ...]
    is_cut_short: bool

    @property
    def count(self) -> int:
        return sum(segment.count for segment in self.segments)

    def blocks(self, segment: Segment, size: int = BLOCK_SAMPLES) -> Iterator[Samples]:
        """An integer's full scale becomes ±1, and a value that is not finite becomes 0."""
        with self.path.open("rb") as file:
            file.seek(segment.first_byte)
            for at in range(0, segment.count, size):
                wanted = 2 * min(size, segment.count - at) * self.part.itemsize
                if len(data := file.read(wanted)) < wanted:
                    raise BadRecording(f"{self.path} shrank while it was read. Let its writer finish first.")
                yield _samples(data, self.part)


def open_samples(path: Path) -> SampleFile:
    """A SigMF pair, by either name or their stem; a SigMF archive; or a raw file, whose suffix gives its type."""
    suffix = path.suffix.lower()
    try:
        if path.exists() and suffix in _RAW_DATATYPES:
            file = _raw(path, _RAW_DATATYPES[suffix])
        elif path.exists() and suffix == ".sigmf":
            file = _sigmf_archive(path)
        elif path.name and (meta := sigmf_paths(path)[1]).exists():
            file = _sigmf_pair(meta)
        else:
            raise BadRecording(_why_unknown(path))
    except OSError as error:
        raise BadRecording(
            f"{error.filename or path} cannot be read: {error.strerror}. Check the path and its permissions."
        ) from error
    if not file.count:
        raise BadRecording(f"{file.path} holds no samples. Check that the recording was saved whole.")
    return file


def _why_unknown(path: Path) -> str:
    if not path.exists():
        return f"{path} does not exist. Check the path."
    if path.is_dir():
        return f"{path} is a directory. Name a recording in it."
    if path.suffix == ".sigmf-data":
        return f"{sigmf_paths(path)[1]} does not exist, and the samples need it. Keep both files together."
    return (
        f"{path} is not of a known kind. Give uncompressed SigMF, "
        f"or raw I and Q in a file whose name ends in one of {', '.join(_RAW_DATATYPES)}."
    )


def _samples(data: bytes, part: np.dtype[Any]) -> Samples:
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(data, part).astype(np.float64)
    if part.kind == "f":
        values[~np.isfinite(values)] = 0
    else:
        values /= 2 ** (8 * part.itemsize - 1)
        if part.kind == "u":
            values -= 1
    return values.view(np.complex128)


def _part(datatype: object) -> np.dtype[Any]:
    if not (match := _DATATYPE.fullmatch(str(datatype))):
        raise ValueError(f"core:datatype is {datatype!r}, and not a complex type such as cf32_le")
    order = ">" if match[2] == "_be" else "<"
    return np.dtype(f"{order}{match[1][0]}{int(match[1][1:]) // 8}")


def _size(path: Path) -> int:
    # Opening a pipe would wait for a writer.
    if path.exists() and not path.is_file():
        raise BadRecording(f"{path} is not an ordinary file. Save the samples in one, and name that.")
    with path.open("rb") as file:
        return file.seek(0, 2)


def _raw(path: Path, datatype: str) -> SampleFile:
    part = _part(datatype)
    count, spare = divmod(_size(path), 2 * part.itemsize)
    return SampleFile(path, part, None, (Segment(0, count, 0),), bool(spare))


def _sigmf_pair(meta: Path) -> SampleFile:
    about = _Metadata.read(meta, 0, _size(meta))
    data = meta.with_name(about.dataset) if about.dataset else sigmf_paths(meta)[0]
    return about.locate(data, 0, _size(data))


def _sigmf_archive(path: Path) -> SampleFile:
    size = _size(path)
    try:
        with tarfile.open(path, "r:") as archive:
            members = {PurePosixPath(each.name): each for each in archive if each.isreg() and not each.sparse}
    except (tarfile.TarError, ValueError) as error:
        raise BadRecording(
            f"{path} cannot be read as a SigMF archive ({error}). Check that it is a whole, uncompressed tar file."
        ) from error
    # macOS packs a side file, named ._NAME, with each real one.
    names = [name for name in members if name.suffix == ".sigmf-meta" and not name.name.startswith("._")]
    if len(names) != 1:
        listed = f" ({', '.join(name.stem for name in names[:10])})" if names else ""
        raise BadRecording(f"{path} holds {len(names)} recordings{listed}. Unpack it with tar, and name one.")
    (name,) = names
    about = _Metadata.read(path, members[name].offset_data, members[name].size)
    data_name = name.with_name(about.dataset) if about.dataset else name.with_suffix(".sigmf-data")
    if (data := members.get(data_name)) is None:
        raise BadRecording(f"{path} lacks {data_name}. Pack both of the recording's files.")
    return about.locate(path, data.offset_data, min(data.size, size - data.offset_data))


@dataclass(frozen=True)
class _Capture:
    first: int
    header_bytes: int = 0
    center_hz: float | None = None
    time: datetime | None = None


@dataclass(frozen=True)
class _Metadata:
    part: np.dtype[Any]
    rate_hz: float | None
    dataset: str | None
    trailing_bytes: int
    captures: list[_Capture]

    @classmethod
    def read(cls, path: Path, first_byte: int, size: int) -> "_Metadata":
        try:
            if size > _MOST_METADATA_BYTES:
                raise ValueError(f"its metadata is over {_MOST_METADATA_BYTES >> 20} MiB")
            with path.open("rb") as file:
                file.seek(first_byte)
                return cls._parse(json.loads(file.read(size)))
        except (ValueError, OverflowError, RecursionError) as error:
            raise BadRecording(f"{path} cannot be read as SigMF: {error}. Correct its metadata.") from error

    @classmethod
    def _parse(cls, document: object) -> "_Metadata":
        if not isinstance(document, dict) or not isinstance(about := document.get("global"), dict):
            raise ValueError("it has no global object")
        captures = document.get("captures") or []
        if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
            raise ValueError("captures is not a list of objects")
        if (channels := _whole(about, "core:num_channels")) > 1:
            raise ValueError(f"it has {channels} channels, and only one can be read")
        dataset = about.get("core:dataset") or None
        if dataset is not None and not (
            isinstance(dataset, str) and re.fullmatch(r"(?!\.$)[^/\0]+", dataset)
        ):
            raise ValueError("core:dataset is not the name of a file beside it")
        starts = [_whole(each, "core:sample_start") for each in captures]
        if starts != sorted(starts):
            raise ValueError("its captures are not in order of core:sample_start")
        # The specification counts the starts from core:offset, but some writers count them from 0.
        offset = _whole(about, "core:offset")
        offset = offset if starts and starts[0] >= offset else 0
        return cls(
            _part(about.get("core:datatype")),
            _hertz(about, "core:sample_rate"),
            dataset,
            _whole(about, "core:trailing_bytes"),
            [
                _Capture(
                    start - offset,
                    _whole(each, "core:header_bytes"),
                    _hertz(each, "core:frequency"),
                    _time(each),
                )
                for start, each in zip(starts, captures, strict=True)
            ],
        )

    def locate(self, path: Path, first_byte: int, size: int) -> SampleFile:
        """The segments of the dataset that fills these bytes of a file."""
        sample_bytes, at, end = 2 * self.part.itemsize, first_byte, first_byte + size - self.trailing_bytes
        captures, segments = [_Capture(0), *self.captures], []
        for capture, following in zip(captures, [*self.captures, None], strict=True):
            at += capture.header_bytes
            left = max(0, end - at) // sample_bytes
            count = following.first - capture.first if following else left
            if present := min(count, left):
                segments.append(Segment(capture.first, present, at, capture.center_hz, capture.time))
            at += count * sample_bytes
        return SampleFile(path, self.part, self.rate_hz, tuple(segments), at != end)


def _whole(fields: dict[str, Any], key: str) -> int:
    value = fields.get(key) or 0
    if not isinstance(value, int | float) or value < 0 or value % 1:
        raise ValueError(f"{key} is {value!r:.40}, and not a count")
    return int(value)


def _hertz(fields: dict[str, Any], key: str) -> float | None:
    value = fields.get(key) or 0
    if not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise ValueError(f"{key} is {value!r:.40}, and not a number of hertz")
    return float(value) or None


def _time(capture: dict[str, Any]) -> datetime | None:
    """The samples are as good without it, so a time that cannot be read counts as none."""
    try:
        time = datetime.fromisoformat(str(capture.get("core:datetime")))
    except ValueError:
        return None
    return time if time.tzinfo else time.replace(tzinfo=UTC)
