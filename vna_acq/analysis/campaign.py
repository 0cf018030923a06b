"""The analysis of a repeatability campaign."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vna_acq import __version__
from vna_acq.analysis import campaign_flags as doubts
from vna_acq.analysis.campaign_models import instrument_of
from vna_acq.analysis.campaign_result import CampaignResult, Components, Scatter
from vna_acq.analysis.campaign_series import (
    Corrector,
    Repeated,
    by_item,
    corrected_sweeps,
    repeated,
    repeats_in,
)
from vna_acq.analysis.evaluation import Evaluation
from vna_acq.errors import InputError
from vna_acq.influences.covariance import SampleCovariance, about_means, in_phase_and_quadrature
from vna_acq.influences.covariance_model import fit_covariance
from vna_acq.influences.lumped_fit import fit_lumped
from vna_acq.influences.model_file import (
    CovarianceFile,
    NoiseFile,
    PortFile,
    Provenance,
    rows_in_ghz,
)
from vna_acq.influences.noise_fit import fit_noise
from vna_acq.influences.screening import Flags, screen
from vna_acq.influences.variance_components import nested_components
from vna_acq.influences.wiener import HOUR, above_noise, increments, persistent
from vna_acq.runs.record import Measurement, Record
from vna_acq.uncertainty import Array

_INFLUENCES = {"reconnect": "connector", "cable-bend": "cable", "drift": "drift"}
_FEWEST_TO_SEPARATE = 20  # with fewer repeats the slow part is small, and is kept


def campaign(record: Record, rounds: Sequence[Evaluation]) -> CampaignResult | None:
    """The campaign's scatter, flags and models, if the plan has one and it has begun."""
    if record.plan.campaign is None:
        return None
    items = by_item(record)
    return _Analysis(record, rounds).of(items) if items else None


class _Analysis:
    def __init__(self, record: Record, rounds: Sequence[Evaluation]) -> None:
        assert record.plan.campaign is not None
        self.record, self.plan, self.f = record, record.plan.campaign, record.f
        self.corrector = Corrector(record, rounds)
        self.result = CampaignResult(self.plan.kind, record.started.run_id, self.f)

    def of(self, items: list[list[Measurement]]) -> CampaignResult:
        if self.plan.kind == "device":
            for name in dict.fromkeys(sweeps[0].item.name for sweeps in items):
                self._device([sweeps for sweeps in items if sweeps[0].item.name == name])
        else:
            for port in sorted({sweeps[0].ports[0] for sweeps in items}):
                self._port([sweeps for sweeps in items if sweeps[0].ports == (port,)])
        if not self.result.scatters and not self.result.components:
            raise InputError(
                f"One repeat of {items[0][0].item.name} shows no scatter; {self._more()}"
            )
        return self.result

    def _more(self) -> str:
        keys = {"reconnect": "sweeps_per_connection", "cable-bend": "sweeps_per_bend"}
        if self.record.started.source == "measured":
            return "measure two or more."
        if self.plan.kind in keys:
            return f"import two or more, with {keys[self.plan.kind]} in [[recordings]]."
        return "import two or more."

    def _load(self, sweeps: Sequence[Measurement]) -> Array:
        return corrected_sweeps(self.record, sweeps, self.corrector, self.f)

    def _port(self, items: list[list[Measurement]]) -> None:
        first = len(self.result.warnings)
        found = []
        for sweeps in items:
            groups = repeats_in(self.record, sweeps)
            if len(groups) < 2:
                self.result.warnings.append(
                    f"{sweeps[0].item.name} on port {sweeps[0].ports[0]} is left out, since one "
                    f"repeat shows no scatter; {self._more()}"
                )
                continue
            z0, reconnected = self.corrector.z0(sweeps[0]), self.plan.kind == "reconnect"
            found.append(repeated(groups, map(self._load, groups), z0, reconnected))
        drift = self.plan.kind == "drift"
        scatters = [self._drift(x) for x in found] if drift else self._scatters(found)
        if scatters and self.plan.kind == "noise":
            scatters = self._noise(scatters, first)
        elif scatters and self.plan.model == "lumped":
            scatters = self._lumped(scatters, first)
        elif scatters:
            scatters = self._covariance(scatters, first)
        self.result.scatters += scatters

    def _scatters(self, items: list[Repeated]) -> list[Scatter]:
        """The items of a port drift alike, also where only one shows it."""
        flags = [screen(about_means(x.series.values, x.series.stretches)) for x in items]
        noise = self.plan.kind == "noise"
        separate = self.plan.separate_drift and any(each.slow for each in flags)
        scatters = []
        for x, each in zip(items, flags, strict=True):
            drifting = noise or (separate and len(x.groups) >= _FEWEST_TO_SEPARATE)
            self._flag(x, each, drifting and not noise)
            scatters.append(Scatter(x, each, x.series.covariance, x.series.scatter(drifting)))
        return scatters

    def _flag(self, x: Repeated, flags: Flags, separated: bool = False) -> None:
        self.result.warnings += doubts.outlier_warnings(x, flags)
        self.result.warnings += doubts.slow_warnings(x, flags, separated)
        self.result.warnings += doubts.target_warnings(x, self.plan.target)

    def _drift(self, x: Repeated) -> Scatter:
        """Drifting repeats are autocorrelated by nature, so it is their changes that are judged."""
        short = increments(x.series)
        flags = screen(short.rows) if len(short.rows) > 1 else Flags()
        flags = replace(flags, outliers=tuple(short.ends[list(flags.outliers)].tolist()))
        self.result.warnings += doubts.outlier_warnings(x, flags, "jumps from the one before")
        short = above_noise(short)
        long = persistent(short, flags.slow)
        if long is not None:
            self.result.warnings.append(
                f"The drift of {x.title} has a trend: its variance grows faster over "
                f"{long.seconds / 60:.3g} min than over {short.seconds / 60:.3g} min. The model "
                "takes the faster rate, and may still understate longer times."
            )
        elif flags.slow:
            self.result.warnings.append(
                f"The changes of {x.title} are autocorrelated, which those of a random walk are "
                "not; let the bench settle, and watch its temperature."
            )
        if line := doubts.temperature_line(x):
            self.result.remarks.append(line)
        observation = (long or short).observed()
        columns = observation.covariance.columns[:, :, None, None]
        return Scatter(x, flags, SampleCovariance(columns, observation.covariance.dof), observation)

    def _lumped(self, scatters: list[Scatter], first_warning: int) -> list[Scatter]:
        observations = [x.observation for x in scatters if x.observation]
        fit = fit_lumped(self.f, observations, self.plan.components)
        influence, (port,) = _INFLUENCES[self.plan.kind], scatters[0].repeated.ports
        warnings = self.result.warnings
        for x, comparison in zip(scatters, fit.comparisons, strict=True):
            warnings += doubts.misfit_warnings(self.f, x.repeated.title, comparison)
        if not len(fit.model.components) and not fit.model.unexplained[:, 1:].any():
            warnings.append(doubts.nothing_found(influence, port))
        else:
            warnings += doubts.band_warnings(port, fit)
            provenance = self._provenance(scatters, first_warning)
            file = PortFile.of(influence, fit.model, provenance)
            self.result.models[f"{influence}-port{port}.model.toml"] = file
        return [replace(x, comparison=c) for x, c in zip(scatters, fit.comparisons, strict=True)]

    def _covariance(self, scatters: list[Scatter], first_warning: int) -> list[Scatter]:
        influence, (port,) = _INFLUENCES[self.plan.kind], scatters[0].repeated.ports
        observations = [x.observation for x in scatters if x.observation]
        observations.sort(key=lambda x: x.reflective)
        raw = self.record.plan.calibration.method == "none" and not self.plan.corrected
        if raw or [x.reflective for x in observations] != [False, True]:
            self.result.warnings.append(
                f"There is no {influence} model of port {port} for later plans, since that takes "
                "the corrected reflections of one load and one short; each item's covariance is "
                "in its .scatter.h5 file."
            )
            return scatters
        model, comparisons = fit_covariance(self.f, *observations)
        if model.load[:, 1:].any() or model.short[:, 1:].any():
            file = CovarianceFile.of(influence, model, self._provenance(scatters, first_warning))
            self.result.models[f"{influence}-port{port}.model.toml"] = file
        else:
            self.result.warnings.append(doubts.nothing_found(influence, port))
        return [replace(x, comparison=comparisons[x.repeated.series.name]) for x in scatters]

    def _noise(self, scatters: list[Scatter], first_warning: int) -> list[Scatter]:
        """One model serves both ports, so it takes the noisier at each frequency."""
        setup, (port,) = self.record.instrument, scatters[0].repeated.ports
        if len(scatters) < 2:
            self.result.warnings.append(f"The noise of port {port} needs a load and a short.")
            return scatters
        fit = fit_noise(self.f, [x.observation for x in scatters if x.observation])
        power = self.record.plan.sweep.power if setup.power_dbm is None else setup.power_dbm
        rows, name = fit.rows + np.array([0, power, 0, 0]), "noise.model.toml"
        if isinstance(other := self.result.models.get(name), NoiseFile):
            f, *columns = np.transpose(other.noise)
            worst = [np.interp(rows[:, 0], f * 1e9, column) for column in columns]
            rows[:, 1:] = np.maximum(rows[:, 1:], np.transpose(worst))
        measured = [*self.result.scatters, *scatters] if other else scatters
        self.result.models[name] = NoiseFile(
            if_bandwidth_hz=float(setup.if_bandwidth_hz / setup.averages),
            noise=tuple((f, a, b, c) for f, a, b, c in rows_in_ghz(rows, 4)),
            provenance=self._provenance(measured, 0 if other else first_warning),
        )
        return [replace(x, comparison=c) for x, c in zip(scatters, fit.comparisons, strict=True)]

    def _provenance(self, scatters: list[Scatter], first_warning: int) -> Provenance:
        record, items = self.record, [x.repeated for x in scatters]
        hours = max(x.series.times[-1][-1] - x.series.times[0][0] for x in items) / HOUR
        return Provenance.model_validate(
            {
                "date": record.started.utc,
                "software": f"vna-acq {__version__}",
                "instrument": instrument_of(record),
                "simulated": record.instrument.simulated,
                "ports": sorted({x.ports[0] for x in items}),
                "items": [x.series.name for x in items],
                "repeats": [len(x.groups) for x in items],
                "hours": round(float(hours), 3),
                "remarks": [*record.warnings, *self.result.warnings[first_warning:]],
                "run": record.started.run_id,
            }
        )

    def _device(self, on_ports: list[list[Measurement]]) -> None:
        arrays = [self._load(sweeps) for sweeps in on_ports]
        for sweeps, values in zip(on_ports, arrays, strict=True):
            self._device_on_port(sweeps, values)
        sweeps, values = [m for some in on_ports for m in some], np.concatenate(arrays)
        if len(sweeps) < 2:
            name = sweeps[0].item.name
            self.result.warnings.append(f"One repeat of {name} shows no scatter; {self._more()}")
            return
        levels = {
            "port": [m.ports for m in sweeps],
            "operator": [m.connection.by for m in sweeps],
            "calibration": [m.connection.round for m in sweeps],
            "connection": [m.sweep.connections for m in sweeps],
            "sweep": [m.sweep.seq for m in sweeps],
        }
        parts = np.moveaxis(in_phase_and_quadrature(values, values.mean(axis=0)), 0, 1)
        components = nested_components(parts, levels)  # type: ignore[arg-type]
        self.result.components.append(Components(sweeps[0].item.name, tuple(components)))

    def _device_on_port(self, sweeps: list[Measurement], values: Array) -> None:
        """The repeats are the connections, or the sweeps if there is only one."""
        rows: dict[int, list[int]] = {}
        reconnected = sweeps[0].connection.seq != sweeps[-1].connection.seq
        for row, m in enumerate(sweeps):
            rows.setdefault(m.connection.seq if reconnected else row, []).append(row)
        if len(rows) < 2:
            return
        groups = [tuple(sweeps[row] for row in some) for some in rows.values()]
        arrays = (values[some] for some in rows.values())
        x = repeated(groups, arrays, self.corrector.z0(sweeps[0]), reconnected=True)
        flags = screen(x.series.values)
        if len({m.connection.round for m in sweeps}) > 1:
            # Connections resemble those of their own calibration, which is no fault.
            flags = Flags(flags.outliers)
            self.result.warnings += doubts.outlier_warnings(x, flags)
        else:
            self._flag(x, flags)
        self.result.scatters.append(Scatter(x, flags, x.series.covariance))
