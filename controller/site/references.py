"""Checks across sections. They read the raw data, so they run even when other parts of the file are wrong."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from radio import SettingRefused
from radio.uri import canonical_uri

from .document import Document, KeyPath
from .wording import suggest

# Finding the nearest of thousands of names is slow, and few mistakes are shown anyway.
_MOST_SUGGESTIONS = 20


def _items(node: object) -> list[tuple[str, Any]]:
    return list(node.items()) if isinstance(node, dict) else []


def raw_devices(document: Document) -> Iterator[tuple[str, KeyPath, dict[str, Any]]]:
    """Each device's name, key path and keys."""
    for entity, _ in _items(document.get("entities")):
        for name, keys in _items(document.get("entities", entity, "devices")):
            yield name, ("entities", entity, "devices", name), dict(_items(keys))


def check_references(document: Document) -> None:
    paths: dict[str, KeyPath] = {}
    owners: dict[str, str] = {}
    for name, path, keys in raw_devices(document):
        if paths.setdefault(name, path) != path:
            line = document.place(paths[name]).line
            document.flag(path, f"a device on line {line} has this name too. Give each device its own.")
        if isinstance(uri := keys.get("uri"), str):
            with suppress(SettingRefused):
                if (owner := owners.setdefault(canonical_uri(uri), name)) != name:
                    document.flag(
                        (*path, "uri"),
                        f"{owner} has this address too. Give each Pluto its own subnet, or use usb: URIs.",
                    )
        elif uri is None and document.get("radios", "backend") == "pluto":
            document.flag(
                (*path, "uri"), "the pluto backend needs each radio's address. Add one like ip:192.168.2.1."
            )
        if document.get("interference", "range") is not None and keys.get("position") is None:
            document.flag(
                (*path, "position"), "interference.range needs each device's position. Add [x, y] in metres."
            )
    _check_pairs(document, ("interference", "edges"), paths)


def _check_pairs(document: Document, path: tuple[str, ...], devices: dict[str, KeyPath]) -> None:
    pairs = document.get(*path)
    for at, pair in enumerate(pairs if isinstance(pairs, list) else []):
        names = [name for name in pair[:2] if isinstance(name, str)] if isinstance(pair, list) else []
        for side, name in enumerate(names):
            if name not in devices:
                hint = (
                    suggest(name, devices) if len(document.mistakes) < _MOST_SUGGESTIONS else "Fix the name."
                )
                document.flag((*path, at, side), f"there is no device {name}. {hint}")
        if len(names) == 2 and names[0] == names[1]:
            document.flag((*path, at), "this joins a device to itself. Name two devices, or remove it.")
