"""What every reader returns, and the checks that all of them share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vna_acq.errors import InputError
from vna_acq.formats.numbers import check_points, fault
from vna_acq.formats.options import MAX_COVARIANCE_ELEMENTS, MAX_PORTS, ReadOptions
from vna_acq.inputs.quantities import format_frequency
from vna_acq.inputs.text import excerpt
from vna_acq.inputs.toml import suggest


@dataclass(frozen=True)
class NetworkData:
    """The plain content of a network file.

    ``covariance`` is (K, P, P) in the order of `Uncertain.covariance`. Where ``s`` is the mean of
    repeated readings, ``readings`` holds them as (R, K, N, N).
    """

    f: NDArray[np.float64]
    s: NDArray[np.complex128]
    z0: NDArray[np.float64] | NDArray[np.complex128]
    comments: tuple[str, ...] = ()
    covariance: NDArray[np.float64] | None = None
    readings: NDArray[np.complex128] | None = None

    def rows(self, index: NDArray[np.intp]) -> "NetworkData":
        covariance = None if self.covariance is None else self.covariance[index]
        return replace(self, f=self.f[index], s=self.s[index], covariance=covariance)


def settle(
    data: NetworkData, lines: NDArray[np.int64], source: str, options: ReadOptions
) -> NetworkData:
    """Check the rows, which came from ``lines``, and give them rising frequencies."""
    check_points(len(data.f), source)
    finite = np.isfinite(data.f) & np.isfinite(data.s).all(axis=(1, 2))
    if data.covariance is not None:
        finite &= np.isfinite(data.covariance).all(axis=(1, 2))
    for row in np.flatnonzero(~finite)[:1]:
        raise fault(source, lines[row], "a value is not finite; mend or remove that point")
    for row in np.flatnonzero(data.f < 0)[:1]:
        raise fault(source, lines[row], "the frequency is negative; mend or remove that point")
    if not np.all(np.isfinite(data.z0) & (data.z0.real > 0)):
        raise InputError(f"{source}: a reference impedance is not positive; correct it.")
    if options.ports not in (None, data.s.shape[1]):
        raise InputError(f"{source} has {data.s.shape[1]} port(s); remove the option ports.")
    steps = np.diff(data.f)
    if np.all(steps < 0):
        data, steps = data.rows(np.arange(len(data.f))[::-1]), -steps
    if np.all(steps > 0) and options.repeats in (None, "mean", "first", "last", 1):
        return data
    return _without_repeats(data, lines, source, options)


def reference(
    stated: Sequence[complex] | None, ports: int, source: str, options: ReadOptions
) -> NDArray[np.float64] | NDArray[np.complex128]:
    """The file's reference impedances, else the option's, else 50 ohm."""
    z0 = np.array(stated if stated is not None else [options.z0 or 50.0], dtype=np.complex128)
    if len(z0) not in (1, ports):
        raise InputError(f"{source} gives {len(z0)} impedances for {ports} port(s); correct that.")
    if options.z0 and np.any(z0 != options.z0):
        raise InputError(f"{source} states another reference impedance; remove the option z0.")
    z0 = np.resize(z0, ports)
    return z0 if z0.imag.any() else z0.real.copy()


def constant_impedances(columns: Sequence[NDArray[np.complex128]], source: str) -> list[complex]:
    """One reference impedance a port, from a file that gives them at each frequency."""
    if any(np.any(column != column[0]) for column in columns):
        raise InputError(
            f"{source}: the reference impedance changes with frequency; export it renormalised."
        )
    return [column[0] for column in columns]


def trace_name(written: str) -> str:
    """One spelling of a trace: ``S21``, ``s[2,1]`` and ``S2_1`` are all ``S2,1``."""
    name = written.strip().strip('"').strip()
    ports = re.fullmatch(
        r"(?i)(?:[su](\d)(\d)|[su]\[? *(\d{1,3})[\W_]+(\d{1,3}) *\]?)(#\d+)?", name
    )
    if not ports:
        return name.upper()
    receiver, driver = (int(port) for port in ports.groups()[:4] if port)
    return f"{name[0].upper()}{receiver},{driver}{ports[5] or ''}"


def choose_traces(
    traces: Mapping[str, NDArray[np.complex128]], source: str, options: ReadOptions
) -> list[list[str]]:
    """The names of the traces that form the S-matrix, or of the one that the options name."""
    shown = [re.sub(r"^S(\d),(\d)\b", r"S\1\2", name) for name in traces]
    if options.parameter:
        if trace_name(options.parameter) not in traces:
            remedy = suggest(options.parameter, shown)
            raise InputError(f"{source} has no parameter {excerpt(options.parameter)}; {remedy}")
        return [[trace_name(options.parameter)]]
    found = [match for name in traces if (match := re.fullmatch(r"S(\d+),(\d+)(#\d+)?", name))]
    ports = sorted({int(port) for match in found for port in match.groups()[:2]})
    if len(ports) > MAX_PORTS:
        raise InputError(f"{source} has {len(ports)} ports, over the limit of {MAX_PORTS}.")
    matrix = [[f"S{i},{j}" for j in ports] for i in ports]
    complete = ports and all(name in traces for row in matrix for name in row)
    if complete and all(
        np.array_equal(traces[m[0]], traces[f"S{m[1]},{m[2]}"]) for m in found if m[3]
    ):
        return matrix
    raise InputError(
        f"{source} holds {', '.join(shown[:20]) or 'no complex trace'}, which is not one full "
        "S-matrix; save all S-parameters with their phase, or read one trace as a one-port with "
        "the option parameter."
    )


def unused_name(name: str, taken: Mapping[str, object]) -> str:
    """``name``, or ``name#2`` and so on where a file uses it again."""
    numbered = (f"{name}#{n}" if n > 1 else name for n in range(1, len(taken) + 2))
    return next(candidate for candidate in numbered if candidate not in taken)


def stack_traces(
    traces: Mapping[str, NDArray[np.complex128]], names: list[list[str]]
) -> NDArray[np.complex128]:
    return np.stack([np.stack([traces[name] for name in row], axis=-1) for row in names], axis=1)


def empty_covariance(points: int, ports: int, source: str) -> NDArray[np.float64]:
    size = 2 * ports**2
    if points * size**2 > MAX_COVARIANCE_ELEMENTS:
        raise InputError(
            f"{source}: the covariance of {ports} ports at {points} points is over the limit of "
            f"{MAX_COVARIANCE_ELEMENTS} elements; split the file."
        )
    return np.zeros((points, size, size))


def column_major(ports: int) -> NDArray[np.intp]:
    """Turns real vectors ordered S11, S12, ... into S11, S21, ..., and back."""
    return np.arange(2 * ports**2).reshape(ports, ports, 2).transpose(1, 0, 2).ravel()


def _without_repeats(
    data: NetworkData, lines: NDArray[np.int64], source: str, options: ReadOptions
) -> NetworkData:
    order = np.argsort(data.f, kind="stable")
    _, first, counts = np.unique(data.f[order], return_index=True, return_counts=True)
    choice = options.repeats
    if choice is None:
        row = int(np.argmax(np.diff(data.f) <= 0)) + 1
        place = f"the frequency {format_frequency(data.f[row])}"
        if counts.max() == 1:
            remedy = "mend it, or accept the order with the option repeats = 'first'"
            raise fault(source, lines[row], f"{place} is below the one before it; {remedy}")
        raise fault(
            source,
            lines[row],
            f"{place} does not rise, and frequencies occur up to {counts.max()} times; set the "
            "option repeats to 'mean', 'first', 'last' or the number of the reading to take",
        )
    if choice == "mean":
        if counts.min() != counts.max() or data.covariance is not None:
            raise InputError(
                f"{source}: a mean needs equally many readings at each frequency, without "
                "uncertainties of their own; set the option repeats to 'first' or 'last'."
            )
        readings = data.s[order.reshape(len(first), -1).T]
        mean = replace(data.rows(order[first]), s=readings.mean(axis=0))
        return replace(mean, readings=readings) if len(readings) > 1 else mean
    if isinstance(choice, int) and choice > counts.min():
        raise InputError(
            f"{source} has only {counts.min()} reading(s) at some frequencies; "
            "lower the option repeats."
        )
    offset = choice - 1 if isinstance(choice, int) else 0 if choice == "first" else counts - 1
    return data.rows(order[first + offset])
