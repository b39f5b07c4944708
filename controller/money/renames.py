"""Moving what is filed under one name to another."""

import operator
from collections.abc import Callable, Iterable, MutableMapping
from typing import Any

from .records import Rename


def move(
    rename: Rename, *files: MutableMapping[str, Any], join: Callable[[Any, Any], Any] = operator.add
) -> None:
    """Where both names have a value, the two are joined."""
    for filed in files:
        if rename.old in filed:
            moved = filed.pop(rename.old)
            filed[rename.new] = join(moved, filed[rename.new]) if rename.new in filed else moved


def latest(name: str, of: str, renames: Iterable[Rename]) -> str:
    """What an entity or a device is called after these."""
    for rename in renames:
        if (rename.of, rename.old) == (of, name):
            name = rename.new
    return name
