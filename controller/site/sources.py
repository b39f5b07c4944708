"""Telling whether the files from which a site was read have been written to since."""

from collections.abc import Iterable, Mapping
from pathlib import Path

Sources = Mapping[Path, tuple[int, ...]]


def stamps(paths: Iterable[Path]) -> Sources:
    return {path.absolute(): _stamp(path) for path in paths}


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        found = path.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
