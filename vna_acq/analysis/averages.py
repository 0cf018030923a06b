"""The sweeps of each item of a run, reduced to their mean and their scatter."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vna_acq.errors import InputError
from vna_acq.rf.network import describe_grid, same_grid
from vna_acq.runs.data import SweepData, switch_matrix
from vna_acq.runs.entries import Item, Swept
from vna_acq.runs.record import Measurement, Record
from vna_acq.uncertainty import Array
from vna_acq.uncertainty.mechanisms import digest
from vna_acq.uncertainty.type_a import worst_autocorrelation

SWITCH_TERMS = "switch terms"


@dataclass(frozen=True, eq=False)
class Average:
    """A standard or a device on one set of ports. Each of its connections has the same weight."""

    item: Item
    ports: tuple[int, ...]
    #: Derived from the run and its journal lines; the ids of its mechanisms start with it.
    id: str
    sweeps: tuple[Swept, ...]
    weights: Array
    mean: Array
    #: Of each repeat from the mean. A repeat is a connection, or a sweep if there was only one.
    deviations: Array
    #: The lag-1 autocorrelation of the repeats, where it is too high to be chance.
    autocorrelation: float | None = None
    #: The mean of those recorded with the sweeps, as a matrix like `mean`.
    switch_terms: Array | None = None

    @property
    def name(self) -> str:
        return self.item.name

    @property
    def title(self) -> str:
        """The item for a message."""
        where = f" on port {self.ports[0]}" if len(self.ports) == 1 else ""
        where += "".join(f" behind {fixture}" for fixture in self.item.fixtures.values())
        return self.name + (f" (ports {self.item.pair})" if self.item.pair else where)

    @property
    def connections(self) -> int:
        return len({sweep.connections for sweep in self.sweeps})

    @property
    def repeats(self) -> int:
        return len(self.deviations)

    @property
    def reconnected(self) -> bool:
        """Whether the scatter holds that of the connections."""
        return self.repeats > 1 and self.connections > 1

    @property
    def corrected(self) -> bool:
        return self.sweeps[0].corrected

    def moved_each_repeat(self, index: int) -> bool:
        """Whether no two repeats share a position of the cable on the item's port `index`."""
        reconnected = self.reconnected
        seen = {(s.moves[index], s.connections if reconnected else s.seq) for s in self.sweeps}
        return self.repeats > 1 and len({move for move, _ in seen}) == len(seen)


def averages_of(record: Record) -> tuple[list[Average], Average | None]:
    """Each item in the order of measurement, and the switch terms of the standards."""
    groups: dict[Hashable, list[Measurement]] = {}
    for m in record.measurements:
        if _counts(record, m):
            key = (m.item.role, m.item.name, m.ports, m.item.pair, *m.item.fixtures.values())
            groups.setdefault(key, []).append(m)
    _refuse_corrected(record, groups)
    f = record.f if groups else np.empty(0)
    averages, switched = [], []
    for group in groups.values():
        item, arrays, own = group[0].item, [], []
        for m in group:
            data = checked_sweep(record, m, f)
            arrays.append(data.s)
            if data.switch_terms is not None:
                own.append((m.sweep, switch_matrix(*data.switch_terms)))
        found = average(record, item, [m.sweep for m in group], arrays)
        if own:
            found = replace(found, switch_terms=np.mean([x for _, x in own], axis=0))
        averages.append(found)
        switched += own if item.role in ("thru", "line") else []
    if not switched:
        return averages, None
    sweeps, arrays = (list(column) for column in zip(*switched, strict=True))
    terms = average(record, Item(name=SWITCH_TERMS, role="bare"), sweeps, arrays)
    return averages, replace(terms, id=f"{terms.id}/{SWITCH_TERMS}")


def average(
    record: Record, item: Item, sweeps: Sequence[Swept], arrays: Sequence[Array]
) -> Average:
    """The mean and the scatter of these sweeps."""
    by_connection: dict[tuple[int, ...], list[Array]] = {}
    for sweep, array in zip(sweeps, arrays, strict=True):
        by_connection.setdefault(sweep.connections, []).append(array)
    counts = Counter(sweep.connections for sweep in sweeps)
    if len(counts) > 1:
        arrays = [np.mean(group, axis=0) for group in by_connection.values()]
    repeats = np.array(arrays)
    if (repeats == repeats[0]).all():  # copies of one sweep show nothing of its noise
        repeats = repeats[:1]
    mean = repeats.mean(axis=0)
    return Average(
        item,
        sweeps[0].ports,
        f"{record.started.run_id}/{digest([sweep.seq for sweep in sweeps])}",
        tuple(sweeps),
        np.array([1 / (len(counts) * counts[sweep.connections]) for sweep in sweeps]),
        mean,
        repeats - mean,
        worst_autocorrelation(repeats) if len(repeats) > 4 else None,
    )


def _counts(record: Record, m: Measurement) -> bool:
    """Not the bare ports, nor corrected sweeps that were taken only for a cross-check."""
    if m.item.role != "device":
        return m.item.role != "bare"
    device = record.plan.devices.get(m.item.name)
    return device is not None and (device.corrected or not m.sweep.corrected)


def _refuse_corrected(record: Record, groups: dict[Hashable, list[Measurement]]) -> None:
    counted = {group[0].item.name for group in groups.values() if group[0].item.role == "device"}
    for m in record.measurements:
        name, role = m.item.name, m.item.role
        if m.sweep.corrected and role not in ("device", "bare"):
            raise InputError(
                f"The analyzer had already corrected the sweep of the {name} (journal line "
                f"{m.sweep.seq}), and correcting twice is refused; record the standards raw."
            )
        if m.sweep.corrected and name in record.plan.devices and name not in counted:
            raise InputError(
                f"The analyzer had already corrected {name}, and correcting twice is refused; "
                f"add corrected = true to [devices.{name}], or record it raw."
            )
    for group in groups.values():
        if len({m.sweep.corrected for m in group}) > 1:
            name = group[0].item.name
            raise InputError(
                f"{name} has both raw and corrected sweeps, which cannot be averaged; remove "
                f"corrected = true from [devices.{name}] to use the raw ones."
            )


def checked_sweep(record: Record, m: Measurement, f: Array) -> SweepData:
    """The data of a sweep, which must be finite and on the grid `f`."""
    data = record.load(m)
    which = f"The sweep of {m.item.name} (journal line {m.sweep.seq})"
    if not same_grid(data.f, f):
        raise InputError(
            f"{which} spans {describe_grid(data.f)}, and the run {describe_grid(f)}; "
            "record it again on the run's grid."
        )
    if not np.isfinite(data.s).all():
        raise InputError(f"{which} holds values that are not finite; record it again.")
    return data
