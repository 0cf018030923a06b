"""From a record to corrected networks, in a form that Monte Carlo can run again."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from vna_acq.analysis.averages import Average, averages_of
from vna_acq.analysis.derived_networks import derive_networks
from vna_acq.analysis.figures import Figures
from vna_acq.analysis.methods import Calibrations, Standards
from vna_acq.analysis.model import MeasurementModel
from vna_acq.analysis.pulled import implied_standards, pulled_calibration, uncorrected
from vna_acq.calibration import Calibration
from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.network import UncertainNetwork
from vna_acq.runs.record import Record
from vna_acq.uncertainty import type_a_mean

Networks = dict[str, UncertainNetwork]


@dataclass(frozen=True)
class Corrected:
    calibrations: Calibrations
    networks: Networks


class Evaluation:
    """One calibration of a run with its devices. Sweeps are read once, when this is made."""

    def __init__(self, record: Record, figures: Figures) -> None:
        self.record = record
        self.averages, self.switch_terms = averages_of(record)
        if record.plan.calibration.method == "instrument":
            self._take_pulled_terms()
        else:
            self.f = record.f
            self.nominal = self._nominal()
        everything = [*self.averages, *filter(None, [self.switch_terms])]
        self.model = MeasurementModel(record, self.f, figures, everything)

    @property
    def devices(self) -> list[Average]:
        return [average for average in self.averages if average.item.role == "device"]

    def correct(self) -> Corrected:
        """Calibrate and correct, with every mechanism."""
        standards = Standards(self.record, self.f, self.averages, self.switch_terms, self._raw)
        calibrations = standards.calibrate()
        devices: Networks = {}
        pairs: dict[str, dict[tuple[int, int], UncertainNetwork]] = {}
        for average in self.devices:
            network = self._corrected(average, calibrations)
            if average.item.pair:
                pairs.setdefault(average.name, {})[average.item.pair] = network
            else:
                devices[self.name_of(average)] = network
        tiers = self._second_tiers(standards, calibrations)
        return Corrected(
            calibrations, devices | derive_networks(self.record, devices, pairs, tiers)
        )

    def name_of(self, average: Average) -> str:
        """A one-port that was measured on both ports has a result for each."""
        own = self.record.plan.ports_of(self.record.plan.devices[average.name])
        twice = any(x.name == average.name and x.ports == own for x in self.devices)
        return (
            f"{average.name}.port{average.ports[0]}"
            if twice and average.ports != own
            else average.name
        )

    def _take_pulled_terms(self) -> None:
        self.nominal = pulled_calibration(self.record)
        self.f = next(iter(self.nominal.values())).f
        if self.record.plan.calibration.name is None:  # so they are the terms that were active
            self.averages = [
                uncorrected(x, self.nominal[x.ports]) if x.corrected else x for x in self.averages
            ]
        measured = [x for x in self.averages if x.item.role == "device" or x.item.fixtures]
        self.averages = [*implied_standards(self.record, self.nominal), *measured]

    def _nominal(self) -> Calibrations:
        def plain(average: Average) -> UncertainNetwork:
            return UncertainNetwork(self.f, average.mean)

        standards = Standards(self.record, self.f, self.averages, self.switch_terms, plain, True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VnaAcqWarning)  # the full solution gives its own
            return standards.calibrate()

    def _raw(self, average: Average) -> UncertainNetwork:
        return self.model.raw(average, self.nominal.get(average.ports))

    def _corrected(self, average: Average, calibrations: Calibrations) -> UncertainNetwork:
        if average.corrected or not calibrations:
            return self._raw(average)
        if average.ports not in calibrations:
            raise InputError(
                f"{average.name} was measured on port {' and '.join(map(str, average.ports))}, "
                "which the plan does not calibrate; change the ports in [calibration]."
            )
        return calibrations[average.ports].correct(self._raw(average))

    def _second_tiers(
        self, standards: Standards, calibrations: Calibrations
    ) -> dict[str, Calibration]:
        tiers = {}
        for name, fixture in self.record.plan.fixtures.items():
            if fixture.two_tier_port is not None:
                try:
                    reflects = standards.reflects(fixture.two_tier_port, name)
                    measured = [self._corrected(x, calibrations) for x in reflects]
                    tiers[name] = standards.solve_reflects(reflects, measured)
                except InputError as error:  # the devices' own results stand
                    warnings.warn(f"{name}: {error}", VnaAcqWarning, stacklevel=1)
        return tiers


def correct_rounds(rounds: Sequence[Evaluation]) -> Corrected:
    """The first calibration, and each network's mean over repeated calibrations."""
    first, *others = (evaluation.correct() for evaluation in rounds)
    networks = dict(first.networks)
    for name, network in first.networks.items():
        repeats = [network.s, *(x.networks[name].s for x in others if name in x.networks)]
        if len(repeats) > 1:
            id = f"{rounds[0].record.started.run_id}/calibrations/{name}"
            mean = type_a_mean(repeats, f"repeats/{name}/calibrations", id)
            networks[name] = UncertainNetwork(network.f, mean, network.z0)
    return Corrected(first.calibrations, networks)


def networks_of(rounds: Sequence[Evaluation]) -> Networks:
    return correct_rounds(rounds).networks
