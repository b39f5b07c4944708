"""Dates and times as people write them."""

import re
from datetime import UTC, datetime, timedelta

_FORM = re.compile(r"\d{4}-\d\d-\d\d(?P<time>[T ]\d\d:\d\d(:\d\d(\.\d+)?)? ?(Z|[-+]\d\d(:?\d\d)?)?)?", re.I)


def moment(text: str, *, end_of_day: bool = False) -> datetime:
    """In UTC. Without an offset it is read in this machine's time zone, and a date alone is its start or its end."""
    match = _FORM.fullmatch(text.strip())
    if match is None:
        raise ValueError(
            f"{text[:60]!r} is not a date. Put the year first, as in 2027-01-04 or 2027-01-04T14:30."
        )
    try:
        written = datetime.fromisoformat(re.sub(r" (?=[-+Z])", "", match[0].upper()))
        if not match["time"]:
            return (written + timedelta(days=end_of_day)).astimezone(UTC)
        readings = {written.replace(fold=fold).astimezone(UTC) for fold in (0, 1)}
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{text} is not a date: {error}. Correct it.") from None
    if len(readings) > 1:
        raise ValueError(
            f"{text} comes twice or not at all here, as the clocks change. Add its offset, such as +01:00."
        )
    return readings.pop()


def stamp(time: datetime) -> str:
    """The stored form, which sorts as text."""
    return time.astimezone(UTC).isoformat(timespec="milliseconds")
