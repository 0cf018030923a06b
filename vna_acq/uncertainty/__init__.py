"""Uncertain arrays, mechanisms, budgets, coverage and Monte Carlo.

``__all__`` is public. The other names here serve the rest of vna-acq, and may change.
"""

# Importing these registers their rules for numpy's functions.
from vna_acq.uncertainty import composed, elementwise, linalg, shaping  # noqa: F401
from vna_acq.uncertainty.array import (
    Quantity as Quantity,
    Uncertain,
    as_uncertain as as_uncertain,
    from_samples as from_samples,
    samples as samples,
    value_of as value_of,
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
from vna_acq.uncertainty.draws import is_sampling as is_sampling, linearised as linearised
from vna_acq.uncertainty.linear import linear_map as linear_map, toeplitz_map as toeplitz_map
from vna_acq.uncertainty.mechanisms import Mechanism, fresh_id as fresh_id, grid_id as grid_id
from vna_acq.uncertainty.montecarlo import MonteCarlo, monte_carlo
from vna_acq.uncertainty.sources import (
    from_covariance as from_covariance,
    from_sensitivities as from_sensitivities,
    uncertain,
    uncorrelated,
)
from vna_acq.uncertainty.stages import (
    jacobian as jacobian,
    row_jacobian as row_jacobian,
    stage as stage,
)
from vna_acq.uncertainty.terms import Array as Array
from vna_acq.uncertainty.type_a import type_a_mean as type_a_mean

__all__ = [
    "Budget",
    "Ellipse",
    "JointRegion",
    "Mechanism",
    "MonteCarlo",
    "Uncertain",
    "coverage_factor",
    "effective_dof",
    "ellipse",
    "expanded",
    "interval",
    "joint_region",
    "monte_carlo",
    "near_zero",
    "normalised_error",
    "propagate",
    "uncertain",
    "uncorrelated",
]
