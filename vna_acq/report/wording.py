"""Numbers as a certificate states them."""

import math

from vna_acq.analysis import rounding
from vna_acq.analysis.rounding import decimals
from vna_acq.inputs.quantities import format_frequency
from vna_acq.uncertainty import Array, Uncertain, expanded


def signed(text: str) -> str:
    """With true minus signs."""
    return text.replace("-", "−")


def frequency(hertz: float) -> str:
    return format_frequency(float(hertz))


def point_of(f: Array, hertz: float) -> str:
    """A frequency of the sweep `f`, to a hundredth of its step or finer."""
    steps = abs(f - hertz)
    if not (steps > 0).any():
        return frequency(hertz)
    return frequency(
        round(float(hertz), 2 - math.floor(math.log10(min(steps[steps > 0].min(), hertz or 1))))
    )


def fixed(x: float, places: int) -> str:
    return signed(rounding.fixed(x, places).replace("inf", "∞"))


def stated(value: float, width: float, plain: tuple[float, float] = (1e-5, 1e6)) -> str:
    """A value, rounded to its uncertainty; outside `plain` the two share a power of ten."""
    if not width > 0:
        return signed(f"{value:.6g}")
    size = max(abs(value), width)
    if math.isfinite(size) and not plain[0] <= size < plain[1]:
        power = 3 * math.floor(math.log10(size) / 3)
        return f"({stated(value / 10.0**power, width / 10.0**power)})e{signed(str(power))}"
    return f"{fixed(value, decimals(width))} ± {fixed(width, decimals(width))}"


def parameter(x: Uncertain) -> str:
    """A physical quantity with its expanded uncertainty, in a power of ten that has a prefix."""
    return stated(float(x.value.real), float(expanded(x.real)), plain=(0.1, 1e3))


def between(low: float, high: float) -> str:
    return signed(rounding.between(low, high).replace("inf", "∞"))


def percent(share: float) -> str:
    return "< 0.1 %" if 0 < share < 0.0005 else f"{100 * share:.1f} %"


def ohms(z: complex) -> str:
    return signed(f"{z.real:g}{z.imag:+g}j Ω" if z.imag else f"{z.real:g} Ω")
