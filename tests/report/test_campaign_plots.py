import numpy as np
from matplotlib.figure import Figure

from benchmarks.validation.campaigns import campaign_on
from vna_acq.report.campaign_plots import plot_scatter
from vna_acq.simulators.physics import SimulatedBench


def test_the_plot_shows_the_measured_scatter_and_the_model():
    campaign = campaign_on(SimulatedBench(), "connector", 8, points=41, sweeps=2)
    (scatter,), axes = campaign.scatters, Figure().subplots(1, 2)
    plot_scatter(scatter, campaign.f, axes)
    values = scatter.repeated.series.values[:, :, 0, 0]
    turned = values * np.exp(-1j * np.angle(values.mean(axis=0))) * 1000
    for ax, part, title in zip(
        axes, (turned.real, turned.imag), ("In-phase", "Quadrature"), strict=True
    ):
        curves = {line.get_label(): line.get_ydata() for line in ax.lines}
        assert ax.get_title() == title
        np.testing.assert_allclose(curves["measured"], part.std(axis=0, ddof=1))
        assert np.linalg.norm(curves["model"] - curves["measured"]) < 0.3 * np.linalg.norm(
            curves["measured"]
        )
