"""Reading --max-time, and starting its clock."""

import re

from ..errors import InputError
from ..runs import signals

_SECONDS_IN = {"": 1, "s": 1, "m": 60, "h": 3600}
_AMOUNT_AND_UNIT = re.compile(r"(\d{1,7}\.?\d*|\.\d+)([smh]?)")
_HOURS_MINUTES_SECONDS = re.compile(r"(\d{1,4}):(\d\d):(\d\d)")


def _as_seconds(text: str) -> float | None:
    """The seconds in a time such as 90, 30m, 2h or 1:30:00, or None if the text is no such time."""
    if match := _AMOUNT_AND_UNIT.fullmatch(text):
        amount, unit = match.groups()
        return float(amount) * _SECONDS_IN[unit]
    if match := _HOURS_MINUTES_SECONDS.fullmatch(text):
        hours, minutes, seconds = map(int, match.groups())
        return hours * _SECONDS_IN["h"] + minutes * _SECONDS_IN["m"] + seconds
    return None


def start_clock(max_time: str | None) -> None:
    """Have the command interrupted once `max_time` has passed, if that was given."""
    if max_time is None:
        return
    seconds = _as_seconds(max_time)
    if not seconds:
        raise InputError(f"--max-time {max_time}: write seconds, or a time such as 30m, 2h or 1:30:00.")
    signals.limit_time(seconds)
