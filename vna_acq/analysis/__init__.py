"""From a run's record to results."""

from vna_acq.analysis.budgets import view
from vna_acq.analysis.output import write_results
from vna_acq.analysis.pipeline import analyze
from vna_acq.analysis.result import RunResult
from vna_acq.analysis.summaries import summary

__all__ = ["RunResult", "analyze", "summary", "view", "write_results"]
