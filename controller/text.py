"""The one place that reads a user's text file."""

from pathlib import Path

from .errors import BadInput


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise BadInput(f"{path}: cannot be read ({error}). Check the path, and save it as UTF-8.") from None
