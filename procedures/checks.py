"""Whether a standard's sweep is what its step asked for, judged before any calibration exists.

The error boxes are unknown, so the checks compare: a sweep that is far closer to an earlier one
than the two definitions are to each other shows the same object twice.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vna_acq.procedures.steps import describe
from vna_acq.runs.data import Complexes, Reals, SweepData
from vna_acq.runs.entries import Item
from vna_acq.runs.record import Record

# Two sweeps are of one object if they differ by less than this share of what is expected.
_SAME = 0.03
# A device that differs from a thru by less than this share of its transmission may be that thru.
_UNTOUCHED = 0.005
# Definitions closer than this prove nothing.
_DISTINCT = 0.05
# A thru that transmits less than this share of what is expected is not there. Without a
# definition its loss is unknown; with one, the limit can stand clear of a noisy receiver.
_NO_TRANSMISSION, _NO_DEFINED_TRANSMISSION = 0.01, 0.05
# An empty connector is an open with at most this capacitance, in farads.
_FRINGE = 60e-15
# Up to this frequency it is also close to an ideal open, whatever its pin.
_NEARLY_STATIC = 1e9
_SHORTEST_ADAPTER = 10e-12
_SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True, eq=False)
class _Seen:
    item: Item
    ports: tuple[int, ...]
    s: Complexes
    #: The reflection of a one-port or the transmission of a two-port, where it is roughly known.
    expected: Complexes | None

    def reflection(self, port: int) -> Complexes:
        index = self.ports.index(port)
        return self.s[:, index, index]


class Checks:
    """Remembers the latest sweep of each standard, and judges new ones against them."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._seen: dict[object, _Seen] = {}
        latest = {_key(m.item, m.ports): m for m in record.measurements if m.item.role != "device"}
        for measurement in latest.values():
            self.remember(measurement.item, measurement.ports, record.load(measurement))

    def remember(self, item: Item, ports: tuple[int, ...], data: SweepData) -> None:
        if item.role in ("bare", "reflect", "thru", "line"):
            self._seen[_key(item, ports)] = _Seen(item, ports, data.s, self._expected(item, data.f))

    def problem(self, item: Item, ports: tuple[int, ...], data: SweepData) -> str | None:
        """What is wrong with this sweep, in a sentence; None if nothing shows."""
        if item.role in ("device", "adapter"):
            return None
        new = _Seen(item, ports, data.s, self._expected(item, data.f))
        others = [seen for key, seen in self._seen.items() if key != _key(item, ports)]
        if item.role == "reflect":
            others = [seen for seen in others if ports[0] in seen.ports]
            return _same_reflection(new, others, data.f) or _exchanged(new, others, data.f)
        if item.role in ("thru", "line"):
            return _no_transmission(new, others) or _same_transmission(new, others)
        if len(ports) == 2 and _transmission(new, others) > 0.1:
            wanted = "be empty" if item.role == "bare" else "each have a load"
            return f"A signal passes between ports 1 and 2, which should {wanted}: is a thru on?"
        return None

    def left_on(self, data: SweepData) -> str | None:
        """A remark if the latest sweep is of a device, yet repeats the two-port standard before it.

        It is no failed check, since people do measure their thru as a device.
        """
        if len(self._record.measurements) < 2:
            return None
        before, device = self._record.measurements[-2:]
        seen = self._seen.get(_key(before.item, before.ports))
        if seen is None or before.item.role not in ("thru", "line") or len(device.ports) < 2:
            return None
        if device.item.role != "device" or device.item.name == before.item.name:
            return None
        difference = np.abs(data.s - seen.s).max(axis=(1, 2))
        if np.median(difference / np.maximum(np.abs(seen.s[:, 1, 0]), 1e-30)) > _UNTOUCHED:
            return None
        return (
            f"The first sweep of {describe(device.item)} looks the same as "
            f"{describe(before.item)}; if that was still on, retake the step."
        )

    def _expected(self, item: Item, f: Reals) -> Complexes | None:
        section = self._record.plan.calibration
        if item.kit is not None and item.role != "isolation":
            standard = self._record.kit(item.kit).standard(item.name, item.sex)
            covered = standard.covers(f)
            expected = np.full(f.shape, 0 if standard.kind == "load" else np.nan, complex)
            expected[covered] = standard.nominal(f[covered])[:, -1, 0]
            return expected
        if item.role == "reflect" and section.uses_lines:
            return np.full(f.shape, section.reflect_sign, complex)
        lengths = {line.name: line.length for line in section.lines}
        length = lengths.get(item.name) if item.role == "line" else None
        if length is None:
            return None
        delay = length * np.sqrt(section.er_estimate) / _SPEED_OF_LIGHT
        return np.asarray(np.exp(-2j * np.pi * f * delay))


def _key(item: Item, ports: tuple[int, ...]) -> object:
    return item.role, item.name, tuple(item.fixtures.items()), ports


def _alike(difference: Reals, expected: Reals) -> bool:
    telling = (expected > _DISTINCT) & np.isfinite(difference)
    if telling.sum() < max(1, len(telling) / 20):
        return False
    return bool(np.median(difference[telling] / np.minimum(expected[telling], 1)) < _SAME)


def _full_reflection(port: int, sweeps: list[_Seen]) -> Reals:
    """The largest raw reflection on a port, which stands in for its tracking."""
    sizes = [np.abs(seen.reflection(port)) for seen in sweeps if port in seen.ports]
    return np.asarray(np.maximum(np.max(sizes, axis=0), 1e-30))


def _same_reflection(new: _Seen, others: list[_Seen], f: Reals) -> str | None:
    (port,) = new.ports
    scale = _full_reflection(port, [new, *others])
    for old in reversed(others):
        expected = _expected_difference(new, old, f)
        difference = np.abs(new.reflection(port) - old.reflection(port)) / scale
        if expected is None or not _alike(difference, expected):
            continue
        wanted = describe(new.item)
        if old.item.role == "bare":
            return f"Port {port} looks empty, but it should have {wanted}."
        if old.item.fixtures != new.item.fixtures and old.item.role == "reflect":
            adapter = new.item.fixtures.get(port) or old.item.fixtures[port]
            return f"On port {port}, {wanted} looks the same with and without {adapter}."
        return f"On port {port}, {wanted} looks the same as {describe(old.item)}: is that still on?"
    return None


def _expected_difference(new: _Seen, old: _Seen, f: Reals) -> Reals | None:
    if new.expected is None:
        return None
    if old.item.role == "bare":
        lag = 2 * np.arctan(2 * np.pi * f * _FRINGE * 50)
        nearest = np.exp(1j * np.clip(np.angle(new.expected), -lag, 0))
        return np.asarray(np.abs(new.expected - nearest))
    if old.item.role != "reflect":  # a thru or a line, which reflects little
        return np.asarray(np.maximum(np.abs(new.expected) - 0.5, 0))
    if old.item.fixtures != new.item.fixtures:
        turn = np.minimum(4 * np.pi * f * _SHORTEST_ADAPTER, 1)
        same = old.item.name == new.item.name and not (old.item.fixtures and new.item.fixtures)
        return np.asarray(turn * np.abs(new.expected)) if same else None
    return None if old.expected is None else np.asarray(np.abs(new.expected - old.expected))


def _exchanged(new: _Seen, others: list[_Seen], f: Reals) -> str | None:
    """The third standard of a port completes a calibration, by which the bare port is an open."""
    (port,) = new.ports
    bare = [seen for seen in others if seen.item.role == "bare"]
    three = [seen for seen in (*others, new) if seen.item.role == "reflect"]
    known = [seen.expected for seen in three if seen.expected is not None]
    if not bare or len(three) != 3 or len(known) != 3 or any(s.item.fixtures for s in three):
        return None
    a, b, c = known
    x, y, z, raw = (seen.reflection(port) for seen in (*three, bare[0]))
    usable = (f <= _NEARLY_STATIC) & (np.abs((a - b) * (b - c) * (c - a)) > 0.5)
    with np.errstate(all="ignore"):  # an error box keeps the cross-ratio of four reflections
        p, q = (raw - x) * (y - z) * (b - a), (raw - z) * (y - x) * (b - c)
        corrected = (a * q - c * p) / (q - p)
    if not usable.any() or not np.median(np.abs(corrected - 1)[usable]) > 0.8:
        return None
    names = ", ".join(seen.item.name for seen in three)
    return (
        f"By the standards of port {port} ({names}), the bare port is no open: two of them were "
        "exchanged, or the port was not empty at the start."
    )


def _transmission(new: _Seen, others: list[_Seen]) -> float:
    """About |S21| of the item. Both directions together cancel any imbalance of the receivers."""
    reflects = [seen for seen in others if seen.item.role in ("bare", "reflect")]
    tracking = [
        _full_reflection(port, [new, *reflects]) if any(port in s.ports for s in reflects) else 1.0
        for port in new.ports
    ]
    both = np.abs(new.s[:, 1, 0] * new.s[:, 0, 1]) / (tracking[0] * tracking[1])
    return float(np.sqrt(np.median(both)))


def _no_transmission(new: _Seen, others: list[_Seen]) -> str | None:
    expected = 1.0 if new.expected is None else float(np.nanmedian(np.abs(new.expected)))
    share = _NO_TRANSMISSION if new.item.kit is None else _NO_DEFINED_TRANSMISSION
    if _transmission(new, others) >= share * expected:
        return None
    return f"No signal passes between ports 1 and 2: {describe(new.item)} is missing or loose."


def _same_transmission(new: _Seen, others: list[_Seen]) -> str | None:
    for old in reversed(others):
        if old.item.role not in ("thru", "line") or old.expected is None or new.expected is None:
            continue
        size = np.maximum(np.abs(old.s[:, 1, 0]), 1e-30)
        difference = np.abs(new.s[:, 1, 0] - old.s[:, 1, 0]) / size
        if _alike(difference, np.abs(new.expected - old.expected)):
            return (
                f"Between ports 1 and 2, {describe(new.item)} looks the same as "
                f"{describe(old.item)}: is that still on?"
            )
    return None
