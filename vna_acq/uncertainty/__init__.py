"""Uncertain arrays, mechanisms, budgets, coverage and Monte Carlo."""

# Importing these registers their rules for numpy's functions.
from vna_acq.uncertainty import composed, elementwise, linalg, shaping  # noqa: F401
from vna_acq.uncertainty.array import (
    Quantity,
    Uncertain,
    as_uncertain,
    from_samples,
    samples,
    value_of,
)
from vna_acq.uncertainty.blackbox import propagate
from vna_acq.uncertainty.budget import Budget
from vna_acq.uncertainty.coverage import (
    Ellipse,
    JointRegion,
    coverage_factor,
    effective_dof,
    ellipse,
    expanded,
    interval,
    joint_region,
    near_zero,
    normalised_error,
)
from vna_acq.uncertainty.draws import is_sampling, linearised
from vna_acq.uncertainty.linear import linear_map, toeplitz_map
from vna_acq.uncertainty.mechanisms import Mechanism, fresh_id, grid_id
from vna_acq.uncertainty.montecarlo import MonteCarlo, monte_carlo
from vna_acq.uncertainty.sources import from_covariance, from_sensitivities, uncertain, uncorrelated
from vna_acq.uncertainty.stages import jacobian, row_jacobian, stage
from vna_acq.uncertainty.terms import Array
from vna_acq.uncertainty.type_a import type_a_mean

__all__ = [
    "Array",
    "Budget",
    "Ellipse",
    "JointRegion",
    "Mechanism",
    "MonteCarlo",
    "Quantity",
    "Uncertain",
    "as_uncertain",
    "coverage_factor",
    "effective_dof",
    "ellipse",
    "expanded",
    "fresh_id",
    "from_covariance",
    "from_samples",
    "from_sensitivities",
    "grid_id",
    "interval",
    "is_sampling",
    "jacobian",
    "joint_region",
    "linear_map",
    "linearised",
    "monte_carlo",
    "near_zero",
    "normalised_error",
    "propagate",
    "row_jacobian",
    "samples",
    "stage",
    "toeplitz_map",
    "type_a_mean",
    "uncertain",
    "uncorrelated",
    "value_of",
]
