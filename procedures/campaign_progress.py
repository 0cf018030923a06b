"""The running scatter of a campaign. Neither its memory nor its time grows with the repeats."""

from __future__ import annotations

import statistics
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vna_acq.errors import InputError
from vna_acq.runs.record import Measurement, Record
from vna_acq.runs.schema.campaign import Campaign

if TYPE_CHECKING:
    from vna_acq.analysis.campaign_series import Corrector, RepeatKeys
    from vna_acq.influences.running import RunningScatter


@dataclass(frozen=True, slots=True)
class Place:
    """Which of how many repeats of an item, and how many of any item are still to come."""

    number: int
    count: int
    left: int


class Tracker:
    """Follows a record, and so is right after a resumption, a retake or an exclusion too."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._followed: list[Measurement] | None = None
        self._seen = 0
        self._scatter: dict[Hashable, RunningScatter] = {}
        self._corrector: Corrector | None = None
        self._keys: RepeatKeys
        self._trouble = ""
        self._ends: deque[float] = deque(maxlen=11)
        self._stride = 2 if campaign.kind == "drift" else 1  # two ports may share each pause

    def status(self, place: Place, record: Record) -> str:
        """The repeat, the time left and the scatter so far."""
        scatter, last = self._update(record), record.measurements[-1]
        self._ends.append(last.sweep.time)
        where = f" on port {last.ports[0]}" if len(last.ports) == 1 else ""
        parts = [f"  {last.item.name}{where}: repeat {place.number} of {place.count}"]
        if place.left and len(self._ends) > self._stride:
            parts.append(f"about {_duration(place.left * self._pace())} left")
        if scatter is not None and scatter.count > 1:
            parts.append(f"{'raw ' * bool(self._trouble)}scatter up to {scatter.largest():.1e}")
            if self._campaign.target is not None:
                parts.append(f"of the mean {scatter.of_the_mean():.1e}")
        if last.sweep.celsius is not None and self._campaign.kind == "drift":
            parts.append(f"{last.sweep.celsius:.2f} deg C")
        return ", ".join(parts) + (f". {self._trouble}" if self._trouble else "")

    def target_met(self, record: Record) -> str | None:
        """Why the item that was measured last needs no more repeats."""
        scatter, target = self._update(record), self._campaign.target
        if scatter is None or target is None or self._trouble or scatter.of_the_mean() > target:
            return None
        return (
            f"The uncertainty of the mean is {scatter.of_the_mean():.2e} after {scatter.count} "
            f"repeats, within the target of {target:.2e}."
        )

    def _pace(self) -> float:
        """Seconds a repeat: a median, which a break does not upset."""
        ends, stride = list(self._ends), self._stride
        return statistics.median(b - a for a, b in zip(ends, ends[stride:], strict=False)) / stride

    def _update(self, record: Record) -> RunningScatter | None:
        # The analysis is slow to import, and a plan is checked without it.
        from vna_acq.analysis.campaign_series import Corrector, RepeatKeys, takes_part
        from vna_acq.influences.running import RunningScatter

        if self._corrector is None or record.measurements is not self._followed:
            self._followed, self._seen, self._scatter = record.measurements, 0, {}
            self._corrector, self._keys, self._trouble = Corrector(record), RepeatKeys(record), ""
        for m in record.measurements[self._seen :]:
            if takes_part(record, m):
                s = record.load(m).s
                try:
                    s = s if self._trouble else self._corrector.corrected(m, s)
                except InputError as error:  # the operator can still retake a standard
                    self._trouble = f"The calibration fails: {error}"
                scatter = self._scatter.setdefault(_series_of(m), RunningScatter())
                scatter.add(self._keys.of(m), s)
        self._seen = len(record.measurements)
        return self._scatter.get(_series_of(record.measurements[-1])) if self._seen else None


def _series_of(m: Measurement) -> Hashable:
    return m.item.name, m.ports, m.connection.round


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min"
