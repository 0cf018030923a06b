"""From the journal of a campaign to the corrected repeats of each item."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from vna_acq.analysis.averages import checked_sweep
from vna_acq.analysis.evaluation import Evaluation
from vna_acq.analysis.figures import Figures
from vna_acq.analysis.methods import Calibrations
from vna_acq.calibration import Calibration
from vna_acq.errors import InputError
from vna_acq.influences.series import Series
from vna_acq.rf.network import UncertainNetwork
from vna_acq.runs import entries as e
from vna_acq.runs.record import Measurement, Record
from vna_acq.uncertainty import Array


def takes_part(record: Record, m: Measurement) -> bool:
    """Whether a sweep is one of the campaign's repeats."""
    campaign, name = record.plan.campaign, m.item.name
    if campaign is None or m.item.role != "device":
        return False
    if campaign.kind != "device":
        return name in campaign.items
    return name in record.plan.devices and m.sweep.corrected == record.plan.devices[name].corrected


class Corrector:
    """Corrects sweeps by the plain values of their own calibration. Noise is wanted raw."""

    def __init__(self, record: Record, rounds: Iterable[Evaluation] = ()) -> None:
        self._record = record
        campaign = record.plan.campaign
        self._raw = record.plan.calibration.method == "none" or (
            campaign is not None and campaign.kind == "noise"
        )
        self._solved: dict[int, Calibrations] = {
            m.connection.round: x.nominal for x in rounds for m in x.record.measurements[:1]
        }

    def corrected(self, m: Measurement, s: Array) -> Array:
        calibration = self._calibration(m)
        if calibration is None:
            return s
        return calibration.correct(UncertainNetwork(calibration.f, s, calibration.z0)).s.value

    def z0(self, m: Measurement) -> Array:
        """The reference impedances of the corrected sweep."""
        calibration = self._calibration(m)
        return np.full(len(m.ports), 50.0) if calibration is None else calibration.z0

    def _calibration(self, m: Measurement) -> Calibration | None:
        if self._raw or m.sweep.corrected:
            return None
        number = m.connection.round
        if number not in self._solved:
            self._solved[number] = Evaluation(self._record.of_round(number), Figures()).nominal
        if m.ports not in self._solved[number]:
            raise InputError(
                f"{m.item.name} was measured on a port that the plan does not calibrate; change "
                "the ports in [calibration]."
            )
        return self._solved[number][m.ports]


class RepeatKeys:
    """Gives equal keys to the sweeps of one repeat. Ask in the order of measurement."""

    def __init__(self, record: Record) -> None:
        assert record.plan.campaign is not None
        self._record, self._kind = record, record.plan.campaign.kind
        self._imported = record.started.source == "imported"
        self._read = self._pause = 0

    def of(self, m: Measurement) -> Hashable:
        sweep = m.sweep
        if self._kind == "reconnect":
            return sweep.connections
        if self._kind == "cable-bend":
            return sweep.connections, sweep.moves
        if self._kind == "drift" and not self._imported:
            pauses = self._record.entries[self._read : sweep.seq]
            self._pause = max(
                (x.seq for x in pauses if isinstance(x, e.Waited)), default=self._pause
            )
            self._read = sweep.seq
            return sweep.connections, self._pause
        if self._kind == "device" and self._record.plan.devices[m.item.name].connections > 1:
            return sweep.connections
        return sweep.seq


@dataclass(frozen=True, eq=False)
class Repeated:
    """A series, with the sweeps that made each of its repeats."""

    ports: tuple[int, ...]
    series: Series
    groups: tuple[tuple[Measurement, ...], ...]
    z0: Array

    @property
    def title(self) -> str:
        return self.series.name + (f" on port {self.ports[0]}" if len(self.ports) == 1 else "")

    @property
    def stem(self) -> str:
        """For file names."""
        return self.series.name + (f".port{self.ports[0]}" if len(self.ports) == 1 else "")


def by_item(record: Record) -> list[list[Measurement]]:
    """The campaign's sweeps of each item on each port."""
    found: dict[Hashable, list[Measurement]] = {}
    for m in record.measurements:
        if takes_part(record, m):
            found.setdefault((m.item.name, m.ports), []).append(m)
    return list(found.values())


def repeats_in(record: Record, sweeps: Sequence[Measurement]) -> list[tuple[Measurement, ...]]:
    return [tuple(group) for _, group in groupby(sweeps, RepeatKeys(record).of)]


def corrected_sweeps(
    record: Record, sweeps: Iterable[Measurement], by: Corrector, f: Array
) -> Array:
    return np.array([by.corrected(m, checked_sweep(record, m, f).s) for m in sweeps])


def repeated(
    groups: Sequence[tuple[Measurement, ...]], arrays: Iterable[Array], z0: Array, reconnected: bool
) -> Repeated:
    """`arrays` gives the sweeps of one group after another, so that few are held at a time."""
    values, within = [], np.zeros(())
    for sweeps in arrays:
        values.append(sweeps.mean(axis=0))
        within = within + np.sum(np.abs(sweeps - values[-1]) ** 2, axis=0)
    first = groups[0][0]
    times = tuple(np.array([m.sweep.time for m in group]) for group in groups)
    stretches = np.array([0 if reconnected else group[0].connection.seq for group in groups])
    series = Series(first.item.name, np.array(values), times, stretches, within)
    return Repeated(first.ports, series, tuple(groups), z0)
