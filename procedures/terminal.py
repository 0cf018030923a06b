"""Operators that a terminal shows: a person who answers prompts, and an unattended one."""

from __future__ import annotations

import io
import select
import sys
from contextlib import suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TimeElapsedColumn

from vna_acq.drivers import Analyzer
from vna_acq.procedures.operators import Keep, Note, Operator, Position, Quit, Request, Retake
from vna_acq.procedures.simulated import SimulatedOperator, is_simulated
from vna_acq.procedures.steps import Bend, Connect
from vna_acq.runs.inputs import PlanFile

_OTHERS = "r N: retake step N, n TEXT: note, q: quit"


class Narrated(Operator):
    """Shows each step and a progress bar, and leaves the work to another operator."""

    def __init__(self, hands: Operator) -> None:
        self.hands = hands
        self.console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._bar: Progress | None = None
        self._descriptions: dict[str, str] = {}

    def begin(self, analyzer: Analyzer, source: PlanFile) -> None:
        self.hands.begin(analyzer, source)
        self._descriptions = {name: d.description for name, d in source.plan.devices.items()}

    def connect(self, step: Connect, position: Position) -> Request | None:
        self._show(step, position)
        return self.hands.connect(step, position)

    def bend(self, step: Bend, position: Position) -> Request | None:
        self._show(step, position)
        return self.hands.bend(step, position)

    def can_bare_ports(self) -> bool:
        return self.hands.can_bare_ports()

    def wait(self, seconds: float) -> None:
        if self.console.is_terminal and seconds >= 2:
            with self.console.status(f"waiting {seconds:g} s", spinner="line"):
                self.hands.wait(seconds)
        else:
            self.hands.wait(seconds)

    def now(self) -> float:
        return self.hands.now()

    def temperature(self) -> float | None:
        return self.hands.temperature()

    def progress(self, share: float) -> None:
        self.hands.progress(share)
        if share >= 1:
            self._clear_bar()
        elif self._bar is not None:
            self._bar.update(TaskID(0), completed=share)
        elif self.console.is_terminal:
            columns = ("  sweeping", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
            self._bar = Progress(*columns, console=self.console, transient=True)
            self._bar.add_task("", total=1.0)
            self._bar.start()

    def tell(self, text: str) -> None:
        self._print(text)
        self.hands.tell(text)

    def warn(self, text: str) -> None:
        self._print(f"Warning: {text}", "yellow")

    def doubt(self, problem: str, position: Position) -> Request:
        return self.hands.doubt(problem, position)

    def review(self, position: Position) -> Request | None:
        return self.hands.review(position)

    def end(self) -> None:
        self._clear_bar()
        self.hands.end()

    def _show(self, step: Connect | Bend, position: Position) -> None:
        self._print(f"Step {position.number} of {position.count}: {step.instruction}", "bold")
        if isinstance(step, Connect) and step.item.role == "device" and step.repeat[0] == 1:
            description = self._descriptions.get(step.item.name)
            if description:
                self._print(f"  {description}")

    def _print(self, text: str, style: str | None = None) -> None:
        self._clear_bar()
        # A name from a file must not steer the terminal.
        self.console.print("".join(c if c.isprintable() else " " for c in text), style=style)

    def _clear_bar(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


class _Person(Operator):
    """The hands of whoever confirms a prompt."""

    def connect(self, step: Connect, position: Position) -> None:
        return None

    def bend(self, step: Bend, position: Position) -> None:
        return None

    def can_bare_ports(self) -> bool:
        return True


class TerminalOperator(Narrated):
    """A person who reads each step, does it, and presses Enter."""

    def __init__(self) -> None:
        super().__init__(_Person())

    def begin(self, analyzer: Analyzer, source: PlanFile) -> None:
        if is_simulated(analyzer.identity):  # there is nothing that a person could pick up
            self.hands = SimulatedOperator()
        super().begin(analyzer, source)

    def connect(self, step: Connect, position: Position) -> Request | None:
        return self._prompt(step, position) or self.hands.connect(step, position)

    def bend(self, step: Bend, position: Position) -> Request | None:
        return self._prompt(step, position) or self.hands.bend(step, position)

    def doubt(self, problem: str, position: Position) -> Request:
        self._print(f"Check failed: {problem}", "bold red")
        again = Retake(position.number)
        words: dict[str, Request] = {"r": again, "retake": again, "k": Keep(), "keep": Keep()}
        return self._answer(f"Enter: retake, k: keep it anyway, {_OTHERS}", words) or again

    def review(self, position: Position) -> Request | None:
        self._print("All steps are done.", "bold")
        return self._answer(f"Enter: finish, b: back, {_OTHERS}", _back(position))

    def _prompt(self, step: Connect | Bend, position: Position) -> Request | None:
        self._show(step, position)
        words, choices = _back(position), "Enter: measure"
        if position.measured:
            words |= {"k": Keep(), "keep": Keep()}
            choices = "Enter: redo, k: keep"
        elif isinstance(step, Connect) and step.item.role == "bare":
            words |= {"s": Keep(), "skip": Keep()}
            choices += ", s: skip"
        back = ", b: back" if position.number > 1 else ""
        return self._answer(f"{choices}{back}, {_OTHERS}", words)

    def _answer(self, choices: str, words: dict[str, Request]) -> Request | None:
        while True:
            try:
                word, _, rest = self._read(f"  [{choices}] > ").strip().partition(" ")
            except (EOFError, OSError):  # the latter from a closed terminal
                with suppress(OSError):
                    self._print("")
                    self._print("The input has ended; an unattended run needs another operator.")
                return Quit()
            word, rest = word.lower(), rest.strip()
            if not word:
                return None
            if word in ("q", "quit") and not rest:
                return Quit()
            if word in ("n", "note") and rest:
                self._print("  Noted.")
                return Note(rest.encode("utf-8", "replace").decode())
            number = rest if word in ("r", "retake") else word.removeprefix("r") * (word[0] == "r")
            if number.isdecimal() and len(number) < 10:
                return Retake(int(number))
            if word in words and not rest:
                return words[word]
            self._print("  That is not one of the choices.")

    def _read(self, prompt: str) -> str:
        if isinstance(sys.stdin, io.TextIOWrapper) and sys.stdin.errors == "strict":
            with suppress(io.UnsupportedOperation):  # it has been read from
                sys.stdin.reconfigure(errors="replace")  # a stray byte must not end the run
        if not sys.stdin.isatty():
            return input(prompt)
        _discard_typed_ahead()
        print(prompt, end="", flush=True)
        _await_line()
        line = sys.stdin.readline()
        if not line:
            raise EOFError
        return line


def _back(position: Position) -> dict[str, Request]:
    return dict.fromkeys(("b", "back", "r", "retake"), Retake(position.number - 1))


def _discard_typed_ahead() -> None:
    """A second press of Enter must not confirm a connection that nobody has made."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _await_line() -> None:
    """In short waits: a blocking read would sleep through a signal that came just before it."""
    if sys.platform != "win32":
        while not select.select([sys.stdin], [], [], 0.2)[0]:
            pass
