"""What happens to a trace between the corrected data and the screen."""

import numpy as np

from vna_acq.simulators.channel import Trace
from vna_acq.simulators.correction import Complex, Real

FLOOR = 1e-10  # a trace of zeros shows as -200 dB


def interleaved(z: Complex) -> Real:
    return np.ascontiguousarray(z, dtype=complex).view(float)


def decibels(z: Complex) -> Real:
    return np.asarray(20 * np.log10(np.maximum(np.abs(z), FLOOR)))


def degrees(z: Complex) -> Real:
    return np.asarray(np.angle(z, deg=True))


def delayed(trace: Trace, f: Real, z: Complex) -> Complex:
    return np.asarray(z * np.exp(2j * np.pi * f * trace.delay))


def _group_delay(f: Real, z: Complex) -> Real:
    if len(f) < 2 or not np.diff(f).all():
        return np.zeros(len(f))
    return np.asarray(-np.gradient(np.unwrap(np.angle(z)), f) / (2 * np.pi))


def _columns(name: str, f: Real, z: Complex) -> list[Real]:
    size = np.abs(z)
    match name:
        case "MLOG":
            return [decibels(z)]
        case "MLIN":
            return [size]
        case "PHAS":
            return [degrees(z)]
        case "UPH":
            return [np.unwrap(degrees(z), period=360)]
        case "REAL":
            return [z.real]
        case "IMAG":
            return [z.imag]
        case "SWR":
            return [(1 + size) / np.maximum(1 - size, FLOOR)]
        case "GDEL":
            return [_group_delay(f, z)]
        case "LOGPH":
            return [decibels(z), degrees(z)]
        case "LINPH":
            return [size, degrees(z)]
    return [z.real, z.imag]


def _smoothed(values: Real) -> Real:
    padded = np.pad(values, 1, mode="edge")
    return (padded[:-2] + padded[1:-1] + padded[2:]) / 3


def formatted(trace: Trace, f: Real, z: Complex) -> Real:
    """One number a point, or two for the complex formats."""
    columns = _columns(trace.format, f, delayed(trace, f, z))
    if trace.smoothing:
        columns = [_smoothed(column) for column in columns]
    return np.column_stack(columns).ravel()


def snp_columns(z: Complex, style: str) -> list[Real]:
    """The two columns of one parameter in the Touchstone style RI, MA or DB."""
    if style == "RI":
        return [z.real, z.imag]
    return [decibels(z) if style == "DB" else np.abs(z), degrees(z)]
