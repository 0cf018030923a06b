"""`vna-acq run`: guide, record and analyse."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vna_acq.errors import CriterionError, InputError

if TYPE_CHECKING:
    from vna_acq.procedures.operators import Operator
    from vna_acq.procedures.session import Connector
    from vna_acq.runs.inputs import PlanFile

PlanPath = Annotated[Path, typer.Argument(help="The plan file.", show_default=False)]
Out = Annotated[Path, typer.Option(help="The folder of the run.", show_default=False)]


class Who(StrEnum):
    TERMINAL = "terminal"
    SIMULATED = "simulated"


def command(
    plan: PlanPath,
    out: Out,
    resource: Annotated[
        str | None, typer.Option(help="The analyzer's VISA resource, in place of the plan's.")
    ] = None,
    operator: Annotated[
        Who | None,
        typer.Option(
            help="Who connects: by default the plan's operator, else you at the terminal. "
            "Without a resource, 'simulated' starts its own simulator."
        ),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run in --out.")] = False,
    transcript: Annotated[
        Path | None, typer.Option(help="Record the SCPI exchange in this new file.")
    ] = None,
) -> None:
    """Guide a measurement, record it, and analyse it."""
    from vna_acq.procedures.session import connector, is_finished, operator_of
    from vna_acq.procedures.simulated import SimulatedOperator
    from vna_acq.procedures.terminal import Narrated, TerminalOperator
    from vna_acq.runs.inputs import read_plan

    source = read_plan(plan)
    if source.plan.is_empty:
        raise InputError(f"{plan} measures nothing; add a calibration or a [devices.NAME] table.")
    if resume and is_finished(source, out):
        typer.echo(f"The run in {out} is complete; nothing is left to measure.")
        conclude(out)
        return
    hands: Operator
    with ExitStack() as stack:
        if operator is Who.SIMULATED:
            hands = Narrated(SimulatedOperator())
            if not (resource or source.plan.instrument.resource):
                resource = stack.enter_context(_own_simulator())
        else:
            hands = TerminalOperator() if operator else operator_of(source)
        guide(source, connector(source.plan, resource, transcript), hands, out, resume)
    conclude(out)


def guide(source: PlanFile, reach: Connector, operator: Operator, out: Path, resume: bool) -> None:
    """Record a run; if it stops on the way, say how to go on."""
    from vna_acq.procedures.runner import Stopped
    from vna_acq.procedures.session import open_session

    hint = ""
    try:
        with (
            _termination_as_interrupt(),
            open_session(source, reach, operator, out, resume=resume) as session,
        ):
            hint = f"The finished steps are kept in {out}; add --resume to the command to go on."
            session.complete()
    except KeyboardInterrupt:
        raise Stopped(f"\nInterrupted. {hint}".rstrip()) from None
    except Exception as error:  # also from the user's own operator
        if hint:
            error.add_note(hint)
        raise


def conclude(out: Path) -> None:
    """Analyse a run that has just been recorded."""
    from vna_acq.cli.analyze import finish

    try:
        finish(out)
    except Exception as error:
        if not isinstance(error, CriterionError):
            error.add_note(f"The sweeps are safe in {out}; 'vna-acq analyze' works from there.")
        raise


@contextmanager
def _own_simulator() -> Iterator[str]:
    from vna_acq.simulators import Simulator

    with Simulator("e8361c") as simulator:
        yield simulator.resource


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """So that the analyzer is restored also when a scheduler or a closed window ends the run."""
    names = ("SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    ours = threading.current_thread() is threading.main_thread()
    taken = [number for number in numbers if ours and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
