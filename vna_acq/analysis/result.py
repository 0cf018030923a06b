"""What the analysis of a run yields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from vna_acq.analysis.linearisation import MonteCarloCheck
    from vna_acq.calibration import Calibration
    from vna_acq.rf.network import UncertainNetwork

NOT_EVALUATED = "not evaluated"
SIMULATED = "These results come from a simulated analyzer."


@dataclass(frozen=True)
class Influence:
    """One source of uncertainty, and where its size comes from."""

    name: str
    origin: str  # "measured", "data sheet", "assumed" or "not evaluated"
    detail: str = ""
    #: It touches only derived results, and so leaves the S-parameters complete.
    derived: bool = False


@dataclass(frozen=True)
class Repeats:
    """How a device was measured."""

    ports: tuple[int, ...]
    connections: int
    sweeps: int


class Section(Protocol):
    """A further part of the results: derived figures, a campaign, a check."""

    @property
    def warnings(self) -> Sequence[str]:
        """Sentences on what is doubtful."""

    @property
    def failures(self) -> Sequence[str]:
        """One sentence for each stated criterion that was not met."""

    def lines(self) -> Sequence[str]:
        """A few lines for the closing summary."""

    def write(self, folder: Path) -> None:
        """Write this part's files into the results folder."""


@dataclass
class RunResult:
    """Corrected devices, with all that a reader needs to judge them."""

    devices: dict[str, UncertainNetwork]
    calibration: Calibration | None
    #: By the analyzer ports that each corrects: (1,), (2,) and (1, 2). `calibration` is the widest.
    calibrations: dict[tuple[int, ...], Calibration] = field(default_factory=dict)
    repeats: dict[str, Repeats] = field(default_factory=dict)
    influences: list[Influence] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Under "derived", "campaign", "joint", "crosscheck" and "verification", where the run has them.
    sections: dict[str, Section] = field(default_factory=dict)
    monte_carlo: dict[str, MonteCarloCheck] = field(default_factory=dict)
    simulated: bool = False

    @property
    def failures(self) -> list[str]:
        """The stated criteria that were not met."""
        return [failure for section in self.sections.values() for failure in section.failures]

    @property
    def missing(self) -> list[str]:
        """The influences that the uncertainty of the networks lacks."""
        lacking = (x for x in self.influences if x.origin == NOT_EVALUATED and not x.derived)
        return list(dict.fromkeys(x.name for x in lacking))

    def add(self, name: str, section: Section | None) -> None:
        """Take in a section and its warnings."""
        if section is not None:
            self.sections[name] = section
            self.warnings.extend(section.warnings)
