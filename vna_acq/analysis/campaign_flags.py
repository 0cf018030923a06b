"""What is doubtful about a campaign, in sentences."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vna_acq.analysis.campaign_series import Repeated
from vna_acq.influences.covariance import about_means, as_real
from vna_acq.influences.distances import reach
from vna_acq.influences.lumped_fit import Comparison, LumpedFit
from vna_acq.influences.running import RunningScatter
from vna_acq.influences.screening import Flags, explained_by
from vna_acq.influences.series import smoothed
from vna_acq.inputs.quantities import format_frequency
from vna_acq.uncertainty import Array

_MOST_NAMED = 10
_LARGE_MISFIT = 0.25  # of the variance at some frequency


def outlier_warnings(x: Repeated, flags: Flags, how: str = "is an outlier") -> Iterator[str]:
    for repeat in flags.outliers[:_MOST_NAMED]:
        numbers = " ".join(str(m.sweep.seq) for m in x.groups[repeat])
        yield (
            f"Repeat {repeat + 1} of {x.title} {how}, and it is kept. If you know a cause, leave "
            f"it out with: vna-acq exclude RUN {numbers} --reason TEXT"
        )
    if len(flags.outliers) > _MOST_NAMED:
        yield f"{len(flags.outliers) - _MOST_NAMED} more repeats of {x.title} are outliers."


def slow_warnings(x: Repeated, flags: Flags, separated: bool) -> Iterator[str]:
    found = []
    if flags.trend is not None:
        found.append(f"show a trend ({flags.trend:.0%} of their variance)")
    if flags.autocorrelation is not None:
        found.append(f"are autocorrelated ({flags.autocorrelation:.2f} from one to the next)")
    if found:
        consequence = (
            "The model leaves the slow part to a drift model; if drift is not the cause, set "
            "separate_drift = false."
            if separated
            else "Their scatter includes a slow change, such as drift, which does not average out."
        )
        yield f"The {len(x.groups)} repeats of {x.title} {' and '.join(found)}. {consequence}"


def misfit_warnings(f: Array, title: str, comparison: Comparison) -> Iterator[str]:
    measured = smoothed(np.sum(comparison.measured**2, axis=0), 5)
    shares = smoothed(comparison.misfit, 5) / np.maximum(measured, 1e-300)
    large = shares > _LARGE_MISFIT
    if large.any():
        worst = int(np.argmax(np.where(large, comparison.misfit, 0.0)))
        yield (
            f"The lumped model misfits {title}: it leaves {comparison.unexplained_share:.0%} of "
            f"the variance unexplained, and {min(shares[worst], 1):.0%} near "
            f"{format_frequency(float(f'{f[worst]:.3g}'))}. That part stays in the budget. If its "
            "cause may lie over "
            f"{reach(f) * 1e3:.0f} mm behind the reference plane, take more points."
        )


def band_warnings(port: int, fit: LumpedFit) -> Iterator[str]:
    if fit.degrees < fit.degrees_needed:
        load = " and a load" if fit.degrees_needed > 180 else ""
        yield (
            f"The reflection on port {port} turns by only {fit.degrees:.0f} degrees over the "
            f"sweep, so the model may misjudge other devices; use a longer offset short{load}."
        )


def nothing_found(influence: str, port: int) -> str:
    return (
        f"No {influence} effect on port {port} stands above the noise, so there is no model of it; "
        "lower the IF bandwidth, or take more sweeps."
    )


def target_warnings(x: Repeated, target: float | None) -> Iterator[str]:
    if target is None:
        return
    scatter = RunningScatter()
    for index, value in enumerate(x.series.values):
        scatter.add(index, value)
    if scatter.of_the_mean() > target:
        yield (
            f"The mean of {x.title} is uncertain by up to {scatter.of_the_mean():.2e} after "
            f"{scatter.count} repeats, which misses the target of {target:.2e}."
        )


def temperatures(x: Repeated) -> Array | None:
    """Of each repeat in degrees Celsius, NaN where the operator gave none; None without any."""
    readings = (
        [m.sweep.celsius for m in group if m.sweep.celsius is not None] for group in x.groups
    )
    celsius = np.array([np.mean(some) if some else np.nan for some in readings])
    return None if np.isnan(celsius).all() else celsius


def temperature_line(x: Repeated) -> str | None:
    """Changes are compared, since two slow walks often resemble each other by chance."""
    celsius = temperatures(x)
    if celsius is None:
        return None
    line = f"{x.title}: {np.nanmin(celsius):.2f} to {np.nanmax(celsius):.2f} deg C"
    warming = np.diff(celsius)
    usable = np.isfinite(warming) & (np.diff(x.series.stretches) == 0)
    changes = np.diff(x.series.values, axis=0)[usable]
    if len(changes) < 4 or np.ptp(warming[usable]) < 1e-6 or not changes.any():
        return line
    rows = as_real(about_means(changes, np.zeros(len(changes))))
    share = explained_by(rows, warming[usable])
    return f"{line}; {share:.0%} of the changes' variance follows the temperature"
