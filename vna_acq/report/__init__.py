"""The HTML report of a run, and its plots on your own matplotlib axes."""

from vna_acq.report.page import write_report
from vna_acq.report.plots import (
    plot_band,
    plot_budget,
    plot_campaign,
    plot_correlation,
    plot_parameter,
    plot_smith,
    plot_uncertainty,
)

__all__ = [
    "plot_band",
    "plot_budget",
    "plot_campaign",
    "plot_correlation",
    "plot_parameter",
    "plot_smith",
    "plot_uncertainty",
    "write_report",
]
