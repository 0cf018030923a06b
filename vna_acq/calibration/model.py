"""A calibration: error terms, and their use."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from vna_acq.calibration import error_models as models
from vna_acq.calibration.deferred import DeferredTerms, plain
from vna_acq.calibration.doubts import where
from vna_acq.calibration.standards import checked
from vna_acq.calibration.switch_terms import switch_pair
from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.network import UncertainNetwork, describe_grid
from vna_acq.uncertainty import Array, Quantity, Uncertain, as_uncertain, fresh_id

if TYPE_CHECKING:
    from vna_acq.calibration.joint_report import JointReport
    from vna_acq.calibration.weighted import Residuals


class CorrectedNetwork(UncertainNetwork):
    """A network that knows which calibration made it, so that none corrects it twice."""

    corrected_by = ""


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """Error terms of the 3-term, 8-term or 12-term model, under scikit-rf's names."""

    f: Array
    terms: Mapping[str, Uncertain]
    z0: Array
    method: str
    #: What is doubtful about this calibration. Each was also given as a VnaAcqWarning.
    warnings: tuple[str, ...] = ()
    #: The one-port calibrations that this one was joined from.
    ports: tuple["Calibration", ...] = ()
    residuals: tuple["Residuals", ...] = ()
    joint: "JointReport | None" = None
    id: str = field(default_factory=fresh_id)

    def __post_init__(self) -> None:
        if not isinstance(self.terms, DeferredTerms):
            terms = {name: _along(self.f, term) for name, term in self.terms.items()}
            object.__setattr__(self, "terms", terms)
        for name, value in plain(self.terms).items():
            bad = ~np.isfinite(value)
            if name.endswith("tracking") or name == "k":
                bad |= value == 0
            if bad.any():
                raise InputError(
                    f"The {name} of this {self.method} calibration is zero or not finite "
                    f"{where(self.f, bad)}; check its inputs, or leave those frequencies out."
                )
        object.__setattr__(self, "z0", np.array(np.broadcast_to(self.z0, self.nports)))

    def __repr__(self) -> str:
        return f"<{self.method} calibration, {describe_grid(self.f)}>"

    @property
    def nports(self) -> int:
        return 1 if "directivity" in self.terms else 2

    @property
    def joint_reports(self) -> tuple["JointReport", ...]:
        """This calibration's own, or those of the ports that it was joined from."""
        return tuple(cal.joint for cal in (self, *self.ports) if cal.joint)

    def correct(
        self, raw: Any, port: int | None = None, switch_terms: Any = None
    ) -> UncertainNetwork:
        """The device behind a raw measurement.

        A one-port on a two-port calibration needs its ``port``. An 8-term calibration takes the
        ``switch_terms`` of the device's own sweep in place of its own.
        """
        if getattr(raw, "corrected_by", None) == self.id:
            raise InputError("This calibration has already corrected these data; give raw data.")
        net = checked(raw, "The raw network", None, self.f)
        # A joint calibration has estimated what this sweep shares with the standards' sweeps, such
        # as a cable's position.
        measured = sum((report.change_of(net.s) for report in self.joint_reports), start=net.s)
        if net.nports == 1:
            if switch_terms is not None:
                raise InputError("A one-port measurement has no switch terms; leave them out.")
            cal = self._for_one_port(port)
            s = _applied(_correct_one_port, cal.terms, measured[:, 0, 0])
        else:
            cal = self._for_two_port(net, port)
            s = _applied(models.correct_two_port, self._switched(switch_terms), measured)
        corrected = CorrectedNetwork(self.f, s, cal.z0)
        corrected.corrected_by = self.id
        return corrected

    def embed(self, actual: Any, port: int | None = None) -> UncertainNetwork:
        """The raw measurement that a device would give: the inverse of `correct`."""
        net = checked(actual, "The network", None, self.f)
        if net.nports == 1:
            cal = self._for_one_port(port)
            s = models.embed_reflection(models.port_of(cal.terms), net.s[:, 0, 0])
        else:
            cal = self._for_two_port(net, port)
            s = models.embed_two_port(dict(self.terms), net.s)
        return UncertainNetwork(self.f, s, cal.z0)

    def port(self, number: int) -> "Calibration":
        """The one-port calibration of port 1 or 2."""
        if number not in (1, 2):
            raise InputError(f"There is no port {number!r}; ports are 1 and 2.")
        if self.nports == 1:
            return self
        if self.ports:
            return replace(self.ports[number - 1], id=self.id)
        box = models.port_of(self.terms, models.DIRECTIONS[number - 1])
        terms = dict(zip(models.ONE_PORT, box, strict=True))
        z0 = self.z0[number - 1]
        return Calibration(
            self.f, terms, z0, self.method, self.warnings, joint=self.joint, id=self.id
        )

    def twelve_term(self) -> Self:
        """The same calibration in the 12-term model, which is what an analyzer holds."""
        self._require_two_ports()
        return replace(self, terms=models.to_twelve(self.terms)) if "k" in self.terms else self

    def eight_term(self) -> Self:
        """The same calibration as two error boxes and switch terms."""
        self._require_two_ports()
        return self if "k" in self.terms else replace(self, terms=models.to_eight(dict(self.terms)))

    def _require_two_ports(self) -> None:
        if self.nports == 1:
            raise InputError("This is a one-port calibration; two-ports need SOLT, SOLR or TRL.")

    def _for_one_port(self, port: int | None) -> "Calibration":
        if port is None and self.nports == 2:
            raise InputError("This is a two-port calibration; give the one-port's port=1 or 2.")
        return self if port is None else self.port(port)

    def _for_two_port(self, net: UncertainNetwork, port: int | None) -> "Calibration":
        if net.nports > self.nports:
            raise InputError(
                f"A {self.nports}-port calibration cannot serve a {net.nports}-port; give "
                + ("its reflection as a one-port." if self.nports == 1 else "its pairs of ports.")
            )
        if port is not None:
            raise InputError("port says where a one-port was; leave it out for a two-port.")
        return self

    def _switched(self, switch_terms: Any) -> models.Terms:
        if switch_terms is None:
            return self.terms
        if "k" not in self.terms:
            raise InputError(
                "Twelve terms already hold the switch terms, which would be applied twice; "
                "leave them out."
            )
        forward, reverse = switch_pair(switch_terms, self.f)
        return {**self.terms, "forward switch term": forward, "reverse switch term": reverse}


def _correct_one_port(terms: models.Terms, raw: Quantity) -> Quantity:
    return models.correct_reflection(models.port_of(terms), raw)


def _applied(
    equation: Callable[[models.Terms, Quantity], Quantity], terms: models.Terms, x: Quantity
) -> Quantity:
    return terms.then(equation, x) if isinstance(terms, DeferredTerms) else equation(terms, x)


def _along(f: Array, term: Quantity) -> Uncertain:
    return as_uncertain(term if np.ndim(term) else term + np.zeros(len(f), complex))


def announce(calibration: Calibration, *known: Calibration) -> None:
    """Warns the caller of a public function of the doubts that ``known`` has not raised."""
    said = {sentence for cal in known for sentence in cal.warnings}
    for sentence in calibration.warnings:
        if sentence.split(": ", 1)[-1] not in said and sentence not in said:
            warnings.warn(sentence, VnaAcqWarning, stacklevel=3)
