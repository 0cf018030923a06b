"""The measurement model, which gives the raw mean of every item its uncertainty.

    raw = noise floor + trace noise · linearity · (error terms ∘ drift ∘ cable ∘ connector ∘ item)

Standards and devices pass through the same model, so what they share cancels in the correction.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vna_acq.analysis.averages import SWITCH_TERMS, Average
from vna_acq.analysis.figures import CABLE, CONNECTOR, REFERENCE_PLANE, Figures
from vna_acq.analysis.timeline import draws_of
from vna_acq.calibration import Calibration
from vna_acq.influences.ports import Draw, behind, disturbance
from vna_acq.influences.receivers import Noise
from vna_acq.influences.scatter import columns_of_mean, excess_columns, type_a, white_noise
from vna_acq.rf.network import UncertainNetwork
from vna_acq.runs.record import Record
from vna_acq.uncertainty import Array, Quantity, Uncertain


@dataclass(frozen=True)
class Randomness:
    """The noise and the scatter of one average, with nothing in both."""

    noise: Noise
    #: The share of one sweep's noise that is kept; the rest averages out or is in the columns.
    weight: float
    columns: Array


class MeasurementModel:
    """All that needs no error terms is worked out once; `raw` then runs for each evaluation."""

    def __init__(
        self, record: Record, f: Array, figures: Figures, averages: Sequence[Average]
    ) -> None:
        self.f, self.figures, self.plan = f, figures, record.plan
        self.run_id = record.started.run_id
        setup = record.instrument
        # Receivers are the same in every run on an instrument that tells who it is.
        self.instrument = f"{setup.model}/{setup.serial}" if setup.serial else self.run_id
        self.noise = _noise(record, f, figures)
        self.randomness = {average.id: self._randomness(average) for average in averages}
        items = [average for average in averages if average.name != SWITCH_TERMS]
        twice = self.plan.influences.type_a == "zhu"
        self.causes = {key: model.causes(f) for key, model in figures.ports.items()}
        self.draws = {key: draws_of(*key, items, twice) for key in figures.ports}

    def raw(self, average: Average, nominal: Calibration | None) -> UncertainNetwork:
        """The mean with every influence. `nominal` holds plain values of its ports' error terms."""
        changes = [
            self._sum({k: d.get(average.id, []) for k, d in self.draws.items() if k[1] == port})
            for port in average.ports
        ]
        s = self._disturbed(average, changes, nominal)
        z0 = 50 if nominal is None else np.ravel(nominal.z0)[0]
        return UncertainNetwork(self.f, s + self._receivers(average), z0)

    def scatter_over_figures(self, average: Average, nominal: Calibration | None) -> float | None:
        """How many times the repeats scatter more than the figures predict, where there are any."""
        if average.repeats < 2 or self.noise.floor is None or self.noise.trace is None:
            return None
        share = math.sqrt(average.repeats * np.sum(average.weights**2))
        predicted = self.noise.change(average.mean, share, average.name, average.id)
        changes = []
        for index, port in enumerate(average.ports):
            fresh = {CONNECTOR: average.reconnected, CABLE: average.moved_each_repeat(index)}
            keys = [(name, port) for name, is_fresh in fresh.items() if is_fresh]
            if any(key not in self.causes for key in keys):
                return None
            if fresh[CONNECTOR] and average.item.role == "reflect":
                keys += self.causes.keys() & {(REFERENCE_PLANE, port)}
            changes.append(self._sum({key: [Draw(str(key), key[0], 1.0)] for key in keys}))
        predicted = predicted + self._disturbed(average, changes, nominal)
        variance = np.trace(predicted.element_covariance(), axis1=-2, axis2=-1)
        found = np.sum(np.abs(average.deviations) ** 2, axis=0) / (average.repeats - 1)
        return math.sqrt(np.median(found / np.maximum(variance, 1e-30), axis=0).max())

    def _disturbed(
        self, average: Average, changes: list[Quantity], nominal: Calibration | None
    ) -> Quantity:
        """Acting on the raw side serves every method, also where a standard is unknown."""
        if not any(isinstance(change, Uncertain) for change in changes):
            return average.mean
        if nominal is None or average.corrected:
            return behind(average.mean, *changes)
        item = nominal.correct(UncertainNetwork(self.f, average.mean, nominal.z0))
        return nominal.embed(UncertainNetwork(self.f, behind(item.s.value, *changes), item.z0)).s

    def _sum(self, draws: Mapping[tuple[str, int], Sequence[Draw]]) -> Quantity:
        """The small two-port on one port, from the draws of each influence on it."""
        total: Quantity = np.zeros((len(self.f), 3), complex)
        for key, own in draws.items():
            origin = self.figures.ports[key].origin
            total = total + disturbance(self.causes[key], own, origin, self.f)
        return total

    def _receivers(self, average: Average) -> Quantity:
        mean, random = average.mean, self.randomness[average.id]
        change = type_a(random.columns, average.repeats, average.name, average.id)
        if random.weight:
            change = change + random.noise.change(mean, random.weight, average.name, average.id)
        if average.name == SWITCH_TERMS or average.corrected:
            return change
        if linearity := self.figures.linearity:
            change = change + linearity.change(self.f, mean, average.ports, self.instrument)
        if self.figures.crosstalk and len(average.ports) == 2:
            change = change + self.figures.crosstalk.change(len(self.f), self.run_id)
        return change

    def _randomness(self, average: Average) -> Randomness:
        deviations, rule = average.deviations, self._rule(average)
        if average.repeats == 1:
            return Randomness(self.noise, 1.0, deviations[:0])
        if rule != "excess":
            return Randomness(self.noise, float(rule == "zhu"), columns_of_mean(deviations))
        weight, noise = math.sqrt(np.sum(average.weights**2)), self.noise
        of_one_repeat = weight * math.sqrt(average.repeats)
        if noise.floor is None or noise.trace is None:
            noise = Noise(white_noise(deviations) / of_one_repeat, floor_origin="measured")
        whitened = noise.whitened(average.mean, deviations) / of_one_repeat
        return Randomness(noise, weight, excess_columns(deviations, whitened))

    def _rule(self, average: Average) -> str:
        """Where a covariance is inverted, the noise must stay pointwise."""
        fitted = any(fit.weighting == "covariance" for fit in self.plan.fits.values())
        joint = self.plan.calibration.joint and average.item.role != "device"
        rule = self.plan.influences.type_a
        return "excess" if (fitted or joint) and rule == "once" else rule


def _noise(record: Record, f: Array, figures: Figures) -> Noise:
    setup, floor, trace = record.instrument, figures.noise_floor, figures.trace_noise
    bandwidth = setup.if_bandwidth_hz / setup.averages
    power = record.plan.sweep.power if setup.power_dbm is None else setup.power_dbm
    return Noise(
        None if floor is None or power is None else floor.std(f, bandwidth, power)[:, None, None],
        None if trace is None else trace.std(f, bandwidth),
        floor.origin if floor else "",
        trace.origin if trace else "",
    )
