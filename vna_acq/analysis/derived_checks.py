"""Faults in the plan's derived entries that show before anything is connected."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from vna_acq.analysis.derived import starting_values
from vna_acq.analysis.derived_curves import figure_curve, time_curve
from vna_acq.analysis.derived_networks import fixture_from_file
from vna_acq.analysis.derived_verification import read_reference
from vna_acq.errors import InputError
from vna_acq.rf.grids import Reals, harmonic_step
from vna_acq.rf.network import UncertainNetwork
from vna_acq.rf.verification import common_frequencies
from vna_acq.runs.inputs import Inputs
from vna_acq.runs.schema import Plan


def check_derived_inputs(plan: Plan, inputs: Inputs, f: Reals) -> None:
    """Raise InputError if an entry does not suit the sweep `f`, or a file cannot serve."""
    stand_in = UncertainNetwork(f, np.full((len(f), 4, 4), 0.5))
    for name, fixture in plan.fixtures.items():
        with _blaming(f"fixtures.{name}"):
            if fixture.input_file is not None:
                fixture_from_file(name, fixture, inputs, f)
            elif fixture.thru_2x is not None:
                harmonic_step(f, "Splitting a 2x-thru")
    for name, figure in plan.figures.items():
        with _blaming(f"figures.{name}"):
            figure_curve(figure, stand_in)
    for name, response in plan.time_domain.items():
        with _blaming(f"time_domain.{name}"):
            time_curve(response, stand_in)
    for name, fit in plan.fits.items():
        with _blaming(f"fits.{name}"):
            starting_values(fit)
    ports = plan.check_derived({name: device.ports for name, device in plan.devices.items()})
    for name, entry in plan.verify.items():
        with _blaming(f"verify.{name}"):
            reference = read_reference(inputs.path(entry.reference), entry.u)
            common_frequencies(f, reference.f)
            if reference.nports != ports[entry.of]:
                raise InputError(
                    f"{entry.of} is a {ports[entry.of]}-port and its reference a "
                    f"{reference.nports}-port; give data of the same device."
                )


@contextmanager
def _blaming(entry: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # the analysis gives them
            yield
    except InputError as error:
        raise InputError(f"{entry} in the plan: {error}") from error
