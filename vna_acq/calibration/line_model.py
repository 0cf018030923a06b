"""A calibration from lines, which also knows their propagation constant."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.constants import c as LIGHT

from vna_acq.calibration import error_models as models
from vna_acq.calibration.model import Calibration
from vna_acq.calibration.standards import trace
from vna_acq.errors import InputError
from vna_acq.rf.cascading import two_port
from vna_acq.uncertainty import Array, Quantity, Uncertain, as_uncertain, stage, value_of


@stage
def line_s(gamma: Quantity, length: Quantity, impedance: Quantity, *, z0: complex) -> Quantity:
    """A uniform line between ports of the impedance z0."""
    step, passage = (impedance - z0) / (impedance + z0), np.exp(-gamma * length)
    loop = 1 / (1 - (step * passage) ** 2)
    reflection, transmission = step * (1 - passage**2) * loop, passage * (1 - step**2) * loop
    return two_port(reflection, transmission, transmission, reflection)


@stage
def _shifted(
    one: models.Port, two: models.Port, k: Quantity, gamma: Quantity, distances: list[Quantity]
) -> tuple[models.Port, models.Port, Quantity]:
    near, far = (np.exp(-gamma * distance) for distance in distances)
    one, two = (
        models.Port(port.directivity, port.match * passage**2, port.tracking * passage**2)
        for port, passage in ((one, near), (two, far))
    )
    return one, two, k * near / far


@stage
def _stepped(
    one: models.Port, two: models.Port, k: Quantity, old: Quantity, new: Quantity
) -> tuple[models.Port, models.Port, Quantity]:
    """Both boxes followed by the same change of reference impedance."""
    step = (new - old) / (new + old)
    near, far = (1 / (1 - port.match * step) for port in (one, two))
    one, two = (
        models.Port(
            models.embed_reflection(port, step),
            (port.match - step) * loop,
            port.tracking * (1 - step**2) * loop**2,
        )
        for port, loop in ((one, near), (two, far))
    )
    return one, two, k * near / far


@dataclass(frozen=True, eq=False, repr=False)
class LineCalibration(Calibration):
    """The result of TRL and multiline TRL."""

    #: The propagation constant, in Np/m and rad/m.
    gamma: Uncertain = field(kw_only=True)
    #: Where no two lines differ by 20 to 160 degrees.
    ill_conditioned: Array = field(kw_only=True)
    #: The lines' impedance, if the result is referred to z0 instead of to it.
    line_impedance: Quantity = field(kw_only=True, default=None)

    @property
    def permittivity(self) -> Uncertain:
        """The effective relative permittivity; loss makes its imaginary part negative."""
        return as_uncertain(-((self.gamma * (LIGHT / (2 * np.pi * self.f))) ** 2))

    def shifted(self, distance: Any) -> Self:
        """With the planes moved along the line towards the device, by one distance or a pair."""
        distances = list(distance) if isinstance(distance, list | tuple) else [distance] * 2
        values = [value_of(d) for d in distances]
        if len(values) != 2 or any(d.ndim or d.dtype.kind not in "iuf" for d in values):
            raise InputError("Give the plane shift in metres: one number, or one for each port.")
        boxes, line, z0 = self._boxes(), self.line_impedance, self.z0[0]
        if line is None:
            return self._with(_shifted(*boxes, self.gamma, distances))
        boxes = _shifted(*_stepped(*boxes, z0, line), self.gamma, distances)
        return self._with(_stepped(*boxes, line, z0))

    def renormalised(
        self, z0: float = 50.0, line_impedance: Any = None, line_capacitance: Any = None
    ) -> Self:
        """With results referred to z0.

        TRL refers them to the lines, so give their impedance, or their capacitance per metre, from
        which it is γ/(jωC) (Marks and Williams, 1991). Either may be uncertain and vary with
        frequency. A calibration that already knows its lines' impedance needs neither; given one,
        it takes that for their mean.
        """
        if not (np.ndim(z0) == 0 and np.isfinite(z0) and np.real(z0) > 0):
            raise InputError(
                f"Cannot refer a calibration to {z0!r} ohm; give a positive impedance."
            )
        given = [x for x in (line_impedance, line_capacitance) if x is not None]
        old, line = self.z0[0], self.line_impedance
        if len(given) > 1 or (line is None and not given):
            raise InputError("Give either line_impedance or line_capacitance.")
        if given:
            stated = trace(given[0], "The lines' impedance or capacitance", self.f)
            if (value_of(stated).real <= 0).any():
                raise InputError("The lines' impedance or capacitance must be positive.")
            if line_capacitance is not None:
                stated = self.gamma / (2j * np.pi * self.f * stated)
            old, line = stated if line is None else old * stated / value_of(line), stated
        moved = self._with(_stepped(*self._boxes(), old, z0))
        return replace(moved, z0=np.array(z0), line_impedance=as_uncertain(line))

    def _boxes(self) -> tuple[models.Port, models.Port, Quantity]:
        terms = self.eight_term().terms
        return models.port_of(terms, "forward"), models.port_of(terms, "reverse"), terms["k"]

    def _with(self, boxes: tuple[models.Port, models.Port, Quantity]) -> Self:
        terms, ways = self.eight_term().terms, models.DIRECTIONS
        forward, reverse = (terms[f"{way} switch term"] for way in ways)
        return replace(self, terms=models.eight_terms(*boxes, (forward, reverse)))
