"""YAML as plain data that remembers its lines.

Every scalar stays text, so YAML cannot retype a device called `no` or `01`: the schema decides what a
value means. The data is built from the parser's events, which lets limits apply before any work is done.
"""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from ..errors import BadFile, Mistake

KeyPath = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")


@dataclass(frozen=True, slots=True)
class Place:
    file: str
    line: int


class LinedDict(dict[str, Any]):
    """A mapping that knows where each of its keys was written."""

    def __init__(self) -> None:
        self.places: dict[str | int, Place] = {}

    def put(self, key: str, value: object, place: Place) -> None:
        self[key], self.places[key] = value, place


class LinedList(list[Any]):
    def __init__(self) -> None:
        self.places: dict[str | int, Place] = {}


@dataclass
class Document:
    """`mistakes` collects what is wrong with the file, so that all of it is reported together."""

    file: str
    data: Any
    mistakes: list[Mistake] = field(default_factory=list)

    def get(self, *path: str) -> Any:
        """The raw value at a path, or None if the file has some other shape there."""
        node = self.data
        for key in path:
            node = node.get(key) if isinstance(node, dict) else None
        return node

    def place(self, path: KeyPath) -> Place:
        """Where the key stands, or else its nearest parent that does."""
        node, place = self.data, Place(self.file, 1)
        for key in path:
            if key not in getattr(node, "places", ()):
                break
            node, place = node[key], node.places[key]
        return place

    def mistake(self, path: KeyPath, message: str) -> Mistake:
        place = self.place(path)
        return Mistake(place.file, place.line, dotted(path), message)

    def flag(self, path: KeyPath, message: str) -> None:
        self.mistakes.append(self.mistake(path, message))


def dotted(path: KeyPath) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).removeprefix(".")


def parse_document(text: str, file: str) -> Document:
    try:
        return _Builder(file, yaml.parse(text, _LOADER)).build()
    except yaml.MarkedYAMLError as error:
        marks = [mark.line + 1 for mark in (error.problem_mark, error.context_mark) if mark]
        begun = f" ({error.context} from line {marks[-1]})" if marks[0] != marks[-1] else ""
        message = (
            f"this is not valid YAML: {error.problem}{begun}. Check the indentation, the brackets, "
            "and the space after each colon."
        )
        raise BadFile([Mistake(file, marks[0], "", message)]) from None


class _Builder:
    def __init__(self, file: str, events: Iterator[yaml.Event]) -> None:
        self._document = Document(file, None)
        self._events = events
        self._anchors: dict[str | None, object] = {}

    def build(self) -> Document:
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                data = self._node(next(self._events), ())
                if self._document.data is None:
                    self._document.data = data
                elif data is not None:
                    raise self._fatal(
                        event, (), "a second YAML document starts here. Keep one site in a file."
                    )
        return self._document

    def _place(self, event: yaml.Event) -> Place:
        return Place(self._document.file, event.start_mark.line + 1 if event.start_mark else 1)

    def _mistake(self, event: yaml.Event, path: KeyPath, message: str) -> Mistake:
        return Mistake(self._document.file, self._place(event).line, dotted(path), message)

    def _fatal(self, event: yaml.Event, path: KeyPath, message: str) -> BadFile:
        return BadFile([*self._document.mistakes, self._mistake(event, path, message)])

    def _node(self, event: yaml.Event, path: KeyPath) -> object:
        assert isinstance(event, yaml.NodeEvent)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fatal(
                    event, path, f"*{event.anchor} is not defined. Put &{event.anchor} above it."
                )
            return self._anchors[event.anchor]
        node: object
        if isinstance(event, yaml.ScalarEvent):
            node = None if not event.style and event.value in _NULLS else _tidy(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._sequence(path)
        else:
            node = self._mapping(path)
        self._anchors[event.anchor] = node
        return node

    def _sequence(self, path: KeyPath) -> LinedList:
        items = LinedList()
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.places[len(items)] = self._place(event)
            items.append(self._node(event, (*path, len(items))))
        return items

    def _mapping(self, path: KeyPath) -> LinedDict:
        mapping = LinedDict()
        written: dict[str, int] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._node(event, path)
            if isinstance(event, yaml.ScalarEvent):
                key = _tidy(event.value)
            if not isinstance(key, str):
                raise self._fatal(
                    event, path, "a key must be a name, not a list or a mapping. Write `name: value`."
                )
            value = self._node(next(self._events), (*path, key))
            if key in written:
                message = f"this key is already on line {written[key]}. Keep one of the two, or rename one."
                self._document.mistakes.append(self._mistake(event, (*path, key), message))
                continue
            written[key] = self._place(event).line
            if key == "<<":
                self._merge(mapping, value, event, path)
            else:
                mapping.put(key, value, self._place(event))
        return mapping

    def _merge(self, mapping: LinedDict, value: object, event: yaml.Event, path: KeyPath) -> None:
        for source in value if isinstance(value, list) else [value]:
            if not isinstance(source, LinedDict):
                raise self._fatal(event, path, "<< merges mappings only. Point it at an anchor on a mapping.")
            for key, item in source.items():
                if key not in mapping:
                    mapping.put(key, item, source.places[key])


def _tidy(text: str) -> str:
    """macOS writes é as two code points, and most other systems as one."""
    return unicodedata.normalize("NFC", text.strip())


class _Dumper(yaml.SafeDumper):
    """Writes text without quotes wherever `parse_document` would read it back the same."""

    def resolve(self, kind: type, value: str, implicit: tuple[bool, bool]) -> Any:
        if kind is yaml.ScalarNode and value not in _NULLS:
            return self.DEFAULT_SCALAR_TAG
        return super().resolve(kind, value, implicit)  # type: ignore[no-untyped-call]


def plain(data: Any) -> Any:
    """A copy in built-in types, in which aliases no longer share anything."""
    if isinstance(data, dict):
        return {key: plain(value) for key, value in data.items()}
    return [plain(item) for item in data] if isinstance(data, list) else data


def to_yaml(data: Any) -> str:
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )
