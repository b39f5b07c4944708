"""Positions and valuations as a spreadsheet's cells hold them, turned into the site file's own keys."""

import re
from collections.abc import Mapping

from ..errors import BadFile
from ..tabular import with_points
from .document import parse_document, plain

_FORMULA = re.compile(
    r"(\w+)[\s(:,]+(?:beta[\s=:]*)?(-?[\d.]+(?:e[-+]?\d+)?)[\s,;]+(?:demand[\s=:]*)?(.+?)\)?", re.I
)


def positions(cells: Mapping[str, str]) -> list[object]:
    """Each position that the row gives."""
    ways: list[object] = []
    if text := cells.get("position", "").strip("[]() "):
        parts = re.split(r"\s*;\s*|,\s+|\s+(?=[-+−\d])", text)
        parts = [with_points(part) for part in parts] if len(parts) > 1 else text.split(",")
        in_degrees = len(parts) == 2 and re.search("[°NS]", parts[0])
        ways.append({"lat": parts[0], "lon": parts[1]} if in_degrees else parts)
    if cells.keys() & {"x", "y"}:
        ways.append([cells[axis] for axis in "xy" if axis in cells])
    if cells.keys() & {"lat", "lon"}:
        ways.append({key: cells[key] for key in ("lat", "lon") if key in cells})
    return ways


def valuations(cells: Mapping[str, str]) -> list[object]:
    """Each valuation that the row gives."""
    keys: dict[str, object] = {
        key: cells[key].lower() if key == "form" else cells[key]
        for key in ("form", "beta", "demand")
        if key in cells
    }
    if "points" in cells:
        keys = {"form": "table", **keys, "points": _points(cells["points"])}
    text = cells.get("valuation", "")
    if text.lower() in ("log", "sqrt", "table") and "form" not in cells:
        return [keys | {"form": text.lower()}]
    return [*([_valuation(text)] if text else []), *([keys] if keys else [])]


def _yaml(text: str) -> object:
    """What a cell holds in YAML's brackets. If that is broken, the text itself goes on to be refused."""
    try:
        document = parse_document(text, "")
    except BadFile:
        return text
    return text if document.mistakes else plain(document.data)


def _points(text: str) -> object:
    """From `6 MHz=10; 9 MHz=16`."""
    return (
        _yaml(text)
        if text[0] == "["
        else [re.split(r"\s*[=:]\s*", point.strip()) for point in re.split("[;|,]", text) if point.strip()]
    )


def _valuation(text: str) -> object:
    """From `log 40 12 MHz`, `table 6 MHz=10; 9 MHz=16`, or the site file's own form."""
    if table := re.fullmatch(r"table[\s:]+(.+)", text, re.I):
        return {"form": "table", "points": _points(table[1])}
    if text[0] != "{" and len(text) < 200 and (formula := _FORMULA.fullmatch(text)):
        return {"form": formula[1].lower(), "beta": formula[2], "demand": formula[3]}
    return _yaml(text)
