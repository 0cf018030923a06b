"""What a campaign has found, as a section of the results."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from vna_acq.analysis.campaign_flags import temperatures
from vna_acq.analysis.campaign_series import Repeated
from vna_acq.formats.writing import number_rows, write_text
from vna_acq.influences.covariance import SampleCovariance
from vna_acq.influences.lumped_fit import Comparison
from vna_acq.influences.model_file import CovarianceFile, ModelFile, NoiseFile
from vna_acq.influences.screening import Flags
from vna_acq.influences.series import Observation
from vna_acq.influences.variance_components import VarianceComponent
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Array

PARTS = ("in-phase", "quadrature")


@dataclass(frozen=True, eq=False)
class Scatter:
    """The repeats of one item on its ports."""

    repeated: Repeated
    flags: Flags
    #: Of one repeat; for drift, of one hour.
    covariance: SampleCovariance
    #: What a model is fitted to, and how it then compares.
    observation: Observation | None = None
    comparison: Comparison | None = None

    @property
    def measured(self) -> Array:
        """(2, K, N, N): the in-phase and the quadrature standard deviation."""
        if self.comparison is not None:
            return self.comparison.measured[:, :, None, None]
        return self.covariance.std(self.repeated.series.mean)


@dataclass(frozen=True, eq=False)
class Components:
    """A device's variance components, each (2, K, N, N): in phase and in quadrature."""

    name: str
    levels: tuple[VarianceComponent, ...]


@dataclass(eq=False)
class CampaignResult:
    kind: str
    run_id: str
    f: Array
    scatters: list[Scatter] = field(default_factory=list)
    components: list[Components] = field(default_factory=list)
    #: By the names of their files.
    models: dict[str, ModelFile] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failures: tuple[str, ...] = ()

    @property
    def unit(self) -> str:
        """What a standard deviation is of."""
        units = {"noise": "raw sweep", "reconnect": "connection", "cable-bend": "cable position"}
        return "one " + (units | {"drift": "hour"}).get(self.kind, "repeat")

    def tables(self) -> list[list[list[str]]]:
        """Standard deviations as RMS over frequency. Each table begins with its heads."""
        tables = [list(_component_rows(device)) for device in self.components]
        if not self.scatters:
            return tables
        rows = [_scatter_row(x) for x in self.scatters]
        heads = ["", "repeats", *PARTS, "modelled quadrature", "unexplained"][: max(map(len, rows))]
        return [[heads, *(row + [""] * (len(heads) - len(row)) for row in rows)], *tables]

    def model_lines(self) -> list[str]:
        return [_model_line(*each) for each in self.models.items()]

    def lines(self) -> list[str]:
        lines = [f"Campaign ({self.kind}): standard deviations of {self.unit}, RMS over frequency"]
        for table in self.tables():
            first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
            for name, *cells in table:
                lines.append("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]))
        return [*lines, *self.remarks, *self.model_lines()]

    def network(self, scatter: Scatter) -> UncertainNetwork:
        """An item's mean, with the sample covariance of one repeat and its degrees of freedom."""
        x = scatter.repeated
        id = f"{self.run_id}/campaign/{x.stem}/{len(x.groups)}"
        s = scatter.covariance.around(x.series.mean, f"scatter/{x.series.name}", id)
        return UncertainNetwork(self.f, s, x.z0)

    def write(self, folder: Path) -> None:
        for stale in {*folder.glob("*.model.toml")} - {folder / name for name in self.models}:
            if self.run_id.encode() in stale.read_bytes():  # of an earlier analysis of this run
                stale.unlink()
        for name, model in self.models.items():
            write_text(folder / name, model.text())
        for x in self.scatters:
            stem = folder / x.repeated.stem
            self.network(x).save(f"{stem}.scatter.h5")
            write_text(f"{stem}.scatter.csv", _csv({"Hz": self.f, **_scatter_columns(x)}))
            write_text(f"{stem}.repeats.csv", _csv(_repeat_columns(x)))
        for device in self.components:
            columns = {"Hz": self.f}
            for level in device.levels:
                columns |= _by_part(level.name, level.std)
            write_text(folder / f"{device.name}.components.csv", _csv(columns))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _scatter_row(x: Scatter) -> list[str]:
    row = [x.repeated.title, str(len(x.repeated.groups)), *(f"{_rms(y):.1e}" for y in x.measured)]
    if x.comparison is None:
        return row
    return [*row, f"{_rms(x.comparison.modelled[1]):.1e}", f"{x.comparison.unexplained_share:.1%}"]


def _component_rows(device: Components) -> Iterator[list[str]]:
    yield [f"{device.name}, by level", "degrees of freedom", *PARTS, "share of the variance"]
    # Averaged before it is clipped, since clipping each frequency would bias it upwards.
    variances = np.maximum([x.variance.reshape(2, -1).mean(axis=1) for x in device.levels], 0.0)
    for level, parts in zip(device.levels, variances, strict=True):
        sizes = (f"{np.sqrt(part):.1e}" if part else "0" for part in parts)
        share = parts.sum() / max(variances.sum(), 1e-300)
        yield [level.name, str(level.dof), *sizes, f"{share:.0%}"]


def _model_line(name: str, model: ModelFile) -> str:
    if isinstance(model, NoiseFile):
        _, floor, magnitude, phase = np.max(model.noise, axis=0)
        return (
            f"{name}: at {model.if_bandwidth_hz:g} Hz, a floor of up to {floor:.1f} dBm and trace "
            f"noise of up to {magnitude:.2g} dB and {phase:.2g} degrees"
        )
    dof = f"{model.degrees_of_freedom:g} degrees of freedom"
    if isinstance(model, CovarianceFile):
        load, short = (len(rows[0]) // 2 - 1 for rows in (model.load, model.short))
        return f"{name}: covariances of rank {load} for the load and {short} for the short, {dof}"
    count, minor = len(model.components), len(model.minor_components)
    where = ", ".join(f"{distance:z.1f}" for distance in model.distances_mm)
    found = f"{count} component{'s' * (count != 1)}" + (f" at {where} mm" if count else "")
    return f"{name}: {found}{f' and {minor} minor' * (minor > 0)}, {dof}"


def _by_part(name: str, std: Array) -> dict[str, Array]:
    """Columns of (2, K, N, N)."""
    ports = std.shape[-1]
    return {
        f"{f'S{i + 1}{j + 1} ' * (ports > 1)}{name} {part}": std[index, :, i, j]
        for j, i in np.ndindex(ports, ports)
        for index, part in enumerate(PARTS)
    }


def _scatter_columns(x: Scatter) -> dict[str, Array]:
    columns = _by_part("measured", x.measured)
    if x.comparison is not None:
        columns |= _by_part("modelled", x.comparison.modelled[:, :, None, None])
        columns |= _by_part("budgeted", x.comparison.budgeted[:, :, None, None])
        columns["noise"] = x.comparison.noise
    return columns


def _repeat_columns(scatter: Scatter) -> dict[str, Array]:
    x = scatter.repeated
    distances = np.abs(x.series.values - x.series.mean).reshape(len(x.groups), -1)
    columns = {
        "repeat": np.arange(len(x.groups)) + 1,
        "first sweep": np.array([group[0].sweep.seq for group in x.groups]),
        "seconds": np.array([times.mean() for times in x.series.times]),
        "RMS distance from the mean": np.sqrt(np.mean(distances**2, axis=1)),
    }
    celsius = temperatures(x)
    return columns if celsius is None else columns | {"deg C": celsius}


def _csv(columns: Mapping[str, Array]) -> str:
    rows = number_rows(np.column_stack(list(columns.values())), ",")
    return "\n".join([",".join(columns), *rows, ""])
