"""The plan's figures and time-domain responses, each as a curve with its uncertainty."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf import figures, time_domain
from vna_acq.rf.grids import Reals, even_step, harmonic_step
from vna_acq.rf.limits import Conformity, check_limits
from vna_acq.rf.network import UncertainNetwork, describe_grid
from vna_acq.rf.resampling import SAME_FREQUENCY
from vna_acq.rf.waveforms import gaussian_pulse, transmit
from vna_acq.runs.schema.derived import Figure, TimeDomain
from vna_acq.uncertainty import Uncertain, near_zero

_OVERSAMPLE = 2


@dataclass(frozen=True)
class Curve:
    """`values` against `axis`, in Hz or s. They are real, except for a gated S-parameter."""

    title: str
    domain: Literal["frequency", "time"]
    axis: Reals
    values: Uncertain
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    conformity: Conformity | None = None


# Figures of the magnitude alone: the function, its unit, and its inverse.
_OF_MAGNITUDE: dict[str, tuple[Callable[[Uncertain], Uncertain], str, Callable[[float], float]]] = {
    "magnitude": (figures.decibels, "dB", lambda db: 10 ** (db / 20)),
    "return_loss": (figures.return_loss, "dB", lambda db: 10 ** (-db / 20)),
    "insertion_loss": (figures.insertion_loss, "dB", lambda db: 10 ** (-db / 20)),
    "coupling": (figures.coupling, "dB", lambda db: 10 ** (-db / 20)),
    "vswr": (figures.vswr, "", lambda ratio: (ratio - 1) / (ratio + 1)),
}


def figure_curve(entry: Figure, network: UncertainNetwork) -> Curve:
    """A figure over its band, judged against its limits."""
    band = band_of(entry, network.f)
    traces = [_trace(network, name) for name in (entry.parameter, entry.versus) if name]
    with np.errstate(divide="ignore", invalid="ignore"):
        values, unit = _figure(entry, network, *traces)
    values, traces = values[band], [trace[band] for trace in traces]
    if entry.figure not in ("resistance", "reactance"):
        _warn_near_zero(traces)
    conformity = _conformity(entry, values, traces[0])
    versus = f" against {entry.versus}" if entry.versus else ""
    title = (
        f"{entry.figure.replace('_', ' ').replace('vswr', 'VSWR')} of {entry.of} {entry.parameter}"
    )
    limits = entry.minimum, entry.maximum
    return Curve(title + versus, "frequency", network.f[band], values, unit, *limits, conformity)


def band_of(entry: Figure, f: Reals) -> slice:
    """The points of a figure's band. A limit is never judged on less than the band it names."""
    start, stop = entry.start or f[0], f[-1] if entry.stop is None else entry.stop
    low, high = 1 - SAME_FREQUENCY, 1 + SAME_FREQUENCY
    inside = np.flatnonzero((f >= start * low) & (f <= stop * high))
    if not len(inside) or start < f[0] * low or stop > f[-1] * high:
        raise InputError(
            f"The sweep of {describe_grid(f)} does not cover {start / 1e9:g} to {stop / 1e9:g} "
            "GHz; change start and stop, or the sweep."
        )
    return slice(inside[0], inside[-1] + 1)


def _figure(entry: Figure, network: UncertainNetwork, *traces: Uncertain) -> tuple[Uncertain, str]:
    match entry.figure:
        case "phase":
            return figures.phase(*traces), "deg"
        case "group_delay":
            return figures.group_delay(network.f, traces[0], entry.aperture), "s"
        case "balance":
            return figures.balance(*traces), "dB"
        case "phase_difference":
            limits = [limit for limit in (entry.minimum, entry.maximum) if limit is not None]
            around = float(np.mean(limits)) if limits else None
            return figures.phase_difference(traces[0], traces[1], around), "deg"
        case "resistance" | "reactance":
            z = figures.impedance(traces[0], network.z0[int(entry.parameter[1]) - 1])
            return z.real if entry.figure == "resistance" else z.imag, "ohm"
    function, unit, _ = _OF_MAGNITUDE[entry.figure]
    return function(*traces), unit


def _conformity(entry: Figure, values: Uncertain, trace: Uncertain) -> Conformity | None:
    limits = [entry.minimum, entry.maximum]
    if limits == [None, None]:
        return None
    if entry.figure in _OF_MAGNITUDE:
        # In dB, a deep null has a huge uncertainty that says nothing about a far-off limit.
        inverse = _OF_MAGNITUDE[entry.figure][2]
        limits = [None if limit is None else inverse(limit) for limit in limits]
        limits = limits if inverse(2.0) > inverse(1.0) else limits[::-1]
        values = abs(trace)
    return check_limits(values, limits[0], limits[1], entry.guard_band)


def _warn_near_zero(traces: list[Uncertain]) -> None:
    count = np.count_nonzero(np.any([near_zero(trace) for trace in traces], axis=0))
    if count:
        warnings.warn(
            f"At {count} of {len(traces[0])} frequencies the S-parameter is so near zero that the "
            "figure's uncertainty is only a rough guide.",
            VnaAcqWarning,
            stacklevel=3,
        )


def time_curve(entry: TimeDomain, network: UncertainNetwork) -> Curve:
    """A response between its start and stop, or a gated trace against frequency."""
    f, trace = network.f, _trace(network, entry.parameter)
    title = f"{entry.response} response of {entry.of} {entry.parameter}"
    if entry.response == "gated":
        assert entry.start is not None and entry.stop is not None
        gated = time_domain.gate(f, trace, entry.start, entry.stop, entry.window)
        return Curve(title, "frequency", f, gated)
    time_domain.require_times_seen(even_step(f, "A time-domain response"), entry.start, entry.stop)
    response = _response(entry, f, trace).between(entry.start, entry.stop)
    values = abs(response.values) if entry.response == "bandpass" else response.values
    return Curve(title, "time", response.time, values)


def _response(entry: TimeDomain, f: Reals, trace: Uncertain) -> time_domain.Waveform:
    if entry.width is not None:
        time = time_domain.time_axis(len(f), harmonic_step(f, "A pulse response"), _OVERSAMPLE)
        pulse = transmit(f, trace, gaussian_pulse(time, entry.width))
        time_domain.warn_of_folding(time, pulse.values.value)
        return pulse
    if entry.response == "bandpass":
        return time_domain.bandpass_response(f, trace, entry.window, oversample=_OVERSAMPLE)
    low_pass = (
        time_domain.step_response if entry.response == "step" else time_domain.impulse_response
    )
    return low_pass(f, trace, entry.window, oversample=_OVERSAMPLE)


def _trace(network: UncertainNetwork, parameter: str) -> Uncertain:
    return network.s[:, int(parameter[1]) - 1, int(parameter[2]) - 1]
