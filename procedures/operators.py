"""Who does the physical steps: the base class, and loading a user's own."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from vna_acq.drivers import Analyzer
from vna_acq.errors import CriterionError, InputError, VnaAcqWarning
from vna_acq.inputs.text import read_bytes
from vna_acq.procedures.steps import Bend, Connect
from vna_acq.runs.inputs import PlanFile
from vna_acq.runs.schema.sweep import OperatorSection


@dataclass(frozen=True)
class Position:
    """Which of how many physical steps. One beyond the last is the closing question."""

    number: int
    count: int
    #: Whether this step has been measured, and the operator has come back to it.
    measured: bool = False


@dataclass(frozen=True)
class Retake:
    """Go to the physical step of this number. Its sweeps count until it is done again."""

    number: int


@dataclass(frozen=True)
class Keep:
    """Leave a measured step as it is and go on. At the bare ports: go on without them."""


@dataclass(frozen=True)
class Note:
    """Journal this text, and ask again."""

    text: str


@dataclass(frozen=True)
class Quit:
    """Stop here; the run can be resumed."""


Request = Retake | Keep | Note | Quit


class Operator:
    """Does the physical steps of a run. For a switch or a robot, override `connect` at least.

    `connect` and `bend` return None once the step is done, or a `Request` in its place.
    """

    def begin(self, analyzer: Analyzer, source: PlanFile) -> None:
        """Called once before the first step."""

    def connect(self, step: Connect, position: Position) -> Request | None:
        """Connect `step.item` to the analyzer's `step.ports`."""
        raise InputError(f"{type(self).__name__} cannot connect anything; give it connect().")

    def bend(self, step: Bend, position: Position) -> Request | None:
        """Move the cable of `step.port`."""
        raise InputError(f"{type(self).__name__} cannot bend a cable; give it bend().")

    def can_bare_ports(self) -> bool:
        """Whether the ports can be left open, so that the checks learn what an empty one is."""
        return False

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def now(self) -> float:
        """Seconds on a clock that never goes back."""
        return time.monotonic()

    def temperature(self) -> float | None:
        """Degrees Celsius, journalled with each sweep."""
        return None

    def progress(self, share: float) -> None:
        """How much of the present sweep is done, from 0 to 1."""

    def tell(self, text: str) -> None:
        """News of the run."""

    def warn(self, text: str) -> None:
        warnings.warn(text, VnaAcqWarning, stacklevel=2)

    def doubt(self, problem: str, position: Position) -> Request:
        """A standard failed its check: `Retake` it, `Keep` it or `Quit`."""
        raise CriterionError(f"{problem} Mend the connection.")

    def review(self, position: Position) -> Request | None:
        """The last chance of a retake or a note; None finishes the run."""
        return None

    def end(self) -> None:
        """Called once after the last step, also after an error."""


def load_operator(section: OperatorSection, folder: Path) -> Operator:
    """The operator that a plan names. This runs the user's code."""
    source, _, name = section.use.rpartition(":")
    module = _from_file(folder / source) if source.endswith(".py") else _imported(source)
    kind = getattr(module, name, None)
    if not (isinstance(kind, type) and issubclass(kind, Operator)):
        raise InputError(
            f"operator.use: {source} has no class {name} that derives from "
            "vna_acq.procedures.Operator; check the name and the base class."
        )
    try:
        inspect.signature(kind).bind(**section.options)
    except TypeError as error:
        raise InputError(f"operator.options do not fit {name} ({error}); correct them.") from None
    return kind(**section.options)


def _from_file(path: Path) -> ModuleType:
    read_bytes(path)  # says what is wrong with the path
    spec = importlib.util.spec_from_file_location(f"vna_acq_operator_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"operator.use: {path} cannot be loaded ({error}); mend it.") from error
    return module


def _imported(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except (ImportError, TypeError) as error:
        raise InputError(
            f"operator.use: {name} cannot be imported ({error}); install it, or name a file "
            "beside the plan, as in 'switch.py:Switch'."
        ) from error
