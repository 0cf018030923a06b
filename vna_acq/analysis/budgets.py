"""Budgets of S-parameters in the forms in which people read them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from vna_acq.errors import InputError
from vna_acq.formats.writing import number_rows, text_cell
from vna_acq.inputs.toml import suggest
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import (
    Array,
    Budget,
    Mechanism,
    Uncertain,
    as_uncertain,
    expanded,
    near_zero,
)

VIEWS = ("real", "imaginary", "magnitude", "dB", "phase")
_MINOR = 0.01  # of the variance


def view(z: Uncertain, name: str) -> Uncertain:
    """One of `VIEWS` of complex values; the phase is in degrees.

    The last three are not linear where ``near_zero(z)``.
    """
    if name not in VIEWS:
        raise InputError(f"There is no view {name!r}; {suggest(name, VIEWS)}")
    if name in ("real", "imaginary"):
        return z.real if name == "real" else z.imag
    if not z.value.all():
        z = z + np.where(z.value == 0, 1e-30, 0.0)  # zero has no logarithm and no phase
    if name == "phase":
        return as_uncertain(np.angle(z) * (180 / np.pi))
    return as_uncertain(abs(z) if name == "magnitude" else 20 * np.log10(abs(z)))


def parameters(network: UncertainNetwork) -> Iterator[tuple[str, tuple[int, int]]]:
    """The name and the place of each S-parameter, in the usual order S11, S21, S12, S22."""
    for source, receiver in np.ndindex(network.nports, network.nports):
        yield f"S{receiver + 1}{source + 1}", (receiver, source)


def budget_files(network: UncertainNetwork) -> tuple[str, str]:
    """The budgets as trees, and as a CSV table of shares against frequency."""
    roots = sorted({mechanism.label.split("/")[0] for mechanism in network.s.mechanisms})
    header = ["parameter", "quantity", "Hz", "value", "u", "U95", "near zero"]
    table = [",".join(header + [_cell(f"share of {root}") for root in roots])]
    trees = ["Standard uncertainties, in root mean square over frequency. Phase is in degrees."]
    for parameter, place in parameters(network):
        z = network.s[(slice(None), *place)]
        flagged = near_zero(z)
        for name in VIEWS:
            x = view(z, name)
            budget, linear = x.budget(), ~flagged | (name in ("real", "imaginary"))
            trees.append(f"{parameter} {name}\n{_tree(budget, linear)}")
            shares = budget.grouped(1).shares()
            columns = [budget.total, expanded(x), ~linear]
            columns += [shares.get(root, np.zeros(len(z))) for root in roots]
            exact = number_rows(np.column_stack([network.f, x.value]), ",")
            form = f"{parameter},{name},%s" + ",%.6g" * len(columns)
            rows = zip(exact, *(column.tolist() for column in columns), strict=True)
            table += [form % row for row in rows]
    return "\n\n".join(trees) + "\n", "\n".join(table) + "\n"


def _tree(budget: Budget, linear: Array) -> str:
    if not linear.any():
        return "Near zero at every frequency; use the real and imaginary parts."
    tree = _folded(budget, linear).tree(linear)
    return tree if linear.all() else f"{tree}\nWithout {np.sum(~linear)} points near zero."


def _folded(budget: Budget, at: Array) -> Budget:
    """The budget without the detail inside its minor branches."""
    branches: dict[str, float] = defaultdict(float)
    for label, variance in budget.variances.items():
        mean = float(variance[at].mean())
        for path in ("", *_paths(label)):
            branches[path] += mean
    variances: dict[str, Array] = {}
    mechanisms: dict[str, tuple[Mechanism, ...]] = {}
    for label, variance in budget.variances.items():
        path = next((p for p in _paths(label) if branches[p] < _MINOR * branches[""]), label)
        variances[path] = variances.get(path, 0.0) + variance
        mechanisms[path] = mechanisms.get(path, ()) + budget.mechanisms[label]
    return Budget(variances, mechanisms, budget.shape)


def _paths(label: str) -> Iterator[str]:
    return accumulate(label.split("/"), "{}/{}".format)


def _cell(text: str) -> str:
    return '"' + text_cell(text).replace('"', '""') + '"'
