"""Values as the text of a table's cells. A value that is missing, as None or NaN, is blank."""

import math
from typing import Any

# Below this size a number is written out in full. Above it an exponent is easier to read.
_LARGEST_WITHOUT_EXPONENT = 1e12
_P_VALUE_DECIMALS = 3
_SMALLEST_P_VALUE = 0.001  # the least that those decimals can show


def significant(value: Any, digits: int) -> str:
    """A float to so many significant digits, a bool as yes or no, and anything else as it prints."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return yes_or_no(value)
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    if value == 0:
        return "0"
    if 10**digits <= abs(value) < _LARGEST_WITHOUT_EXPONENT:
        return f"{value:.0f}"
    # The # keeps trailing zeros, but also leaves a point after a whole number.
    return f"{value:#.{digits}g}".rstrip(".")


def fixed(value: float | None, decimals: int) -> str:
    """A number with so many digits after the point."""
    if value is None or math.isnan(value):
        return ""
    return f"{value:.{decimals}f}"


def p_value(value: float | None) -> str:
    if value is not None and value < _SMALLEST_P_VALUE:
        return f"<{_SMALLEST_P_VALUE}"
    return fixed(value, _P_VALUE_DECIMALS)


def yes_or_no(value: bool) -> str:
    return "yes" if value else "no"
