"""Numbers and lists as text."""

from __future__ import annotations

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

# A sentence lists no more than so many things.
_LISTED = 8
# Digits beyond these are the rounding errors of arithmetic.
_MOST_DIGITS = 15


def with_digits(value: float, digits: int) -> str:
    """So many significant digits. Below a million there is no exponent: 1500, not 1.5e+03."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded + 0.0 if math.isfinite(rounded) else value:.{max(digits, 6)}g}"


def digits_for(value: float, resolution: float) -> int:
    """The significant digits of the value down to the second digit of the resolution."""
    if not (0 < abs(value) < math.inf and 0 < resolution < math.inf):
        return 6
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(resolution)) + 2
    return min(max(digits, 1), _MOST_DIGITS)


def shown(value: Any, resolution: float = 0.0) -> str:
    """A float to six digits, or so that differences of this size show. Else as in Python."""
    if not isinstance(value, float):
        return repr(value)
    return with_digits(value, digits_for(value, resolution))


def shown_size(size: float) -> str:
    """An error, a gain or a tolerance, of which two digits say enough."""
    return with_digits(size, 2)


def shown_estimate(value: float, std: float) -> str:
    return f"{shown(value, std)} ± {shown_size(std)}" if std else shown(value)


def shown_span(low: float, high: float) -> str:
    """Each end to two digits of the width, and to at least three of its own."""
    if low == high:
        return f"only {shown(low)}"
    if isinstance(low, int):
        return f"{low} to {high}"
    ends = (with_digits(end, max(digits_for(end, high - low), 3)) for end in (low, high))
    return " to ".join(ends)


def shown_values(values: tuple[float, float] | list[Any]) -> str:
    """A span, or a list of choices."""
    return listed(map(shown, values)) if isinstance(values, list) else shown_span(*values)


def shortest(value: float, low: float, high: float) -> float:
    """The number with the fewest digits from low to high, next to the value, which lies there."""
    if low <= 0 <= high:
        return 0.0
    for digits in range(1, _MOST_DIGITS + 1):
        neighbours = (
            float(Context(digits, rounding).create_decimal(repr(float(value))))
            for rounding in (ROUND_FLOOR, ROUND_CEILING)
        )
        if within := [number for number in neighbours if low <= number <= high]:
            return min(within, key=lambda number: abs(number - value))
    return value


def shown_exactly(value: Any) -> str:
    """As a user would type it in Python, to get that very value."""
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else repr(value)


def listed(items: Iterable[str], separator: str = ", ") -> str:
    items = list(items)
    more = f", and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return separator.join(items[:_LISTED]) + more
