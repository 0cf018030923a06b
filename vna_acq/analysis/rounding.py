"""Numbers in text, rounded to two significant digits of their uncertainty."""

import math


def decimals(width: float) -> int:
    """Enough for two significant digits of an uncertainty."""
    return min(max(1 - math.floor(math.log10(width)), 0), 9) if 0 < width < math.inf else 4


def fixed(x: float, places: int) -> str:
    """Never as a negative zero."""
    return f"{round(float(x), places) + 0.0:.{places}f}"


def between(low: float, high: float) -> str:
    places = decimals((high - low) / 2)
    return f"{fixed(low, places)} to {fixed(high, places)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
