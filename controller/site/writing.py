"""Writing YAML that a site file can take in."""

from typing import Any

import yaml

from .document import NULLS


class _Dumper(yaml.SafeDumper):
    """Writes text without quotes wherever `parse_document` would read it back the same."""

    def resolve(self, kind: type, value: str, implicit: tuple[bool, bool]) -> Any:
        if kind is yaml.ScalarNode and value not in NULLS:
            return self.DEFAULT_SCALAR_TAG
        return super().resolve(kind, value, implicit)  # type: ignore[no-untyped-call]


def to_yaml(data: Any) -> str:
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )
