"""Numbers as a certificate states them."""

import math

from vna_acq.analysis.summaries import decimals
from vna_acq.inputs.quantities import format_frequency


def signed(text: str) -> str:
    """With true minus signs."""
    return text.replace("-", "−")


def frequency(hertz: float) -> str:
    return format_frequency(float(hertz))


def fixed(x: float, places: int) -> str:
    return signed(f"{round(float(x), places) + 0.0:.{places}f}".replace("inf", "∞"))


def stated(value: float, width: float) -> str:
    """A value, rounded to its uncertainty; a very small or large pair shares a power of ten."""
    if not width > 0:
        return signed(f"{value:.6g}")
    size = max(abs(value), width)
    if math.isfinite(size) and not 1e-5 <= size < 1e6:
        power = 3 * math.floor(math.log10(size) / 3)
        return f"({stated(value / 10.0**power, width / 10.0**power)})e{signed(str(power))}"
    return f"{fixed(value, decimals(width))} ± {fixed(width, decimals(width))}"


def between(low: float, high: float) -> str:
    places = decimals((high - low) / 2)
    return f"{fixed(low, places)} to {fixed(high, places)}"


def percent(share: float) -> str:
    return "< 0.1 %" if 0 < share < 0.0005 else f"{100 * share:.1f} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def ohms(z: complex) -> str:
    return signed(f"{z.real:g}{z.imag:+g}j Ω" if z.imag else f"{z.real:g} Ω")
