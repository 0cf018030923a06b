"""Carries out steps, journals them, and picks up where a run stopped."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from vna_acq.drivers import Analyzer
from vna_acq.errors import InputError, VnaAcqError
from vna_acq.procedures.checks import Checks
from vna_acq.procedures.operators import Keep, Note, Operator, Position, Quit, Request, Retake
from vna_acq.procedures.outline import Outline
from vna_acq.procedures.steps import Act, Bend, Connect, Skip, Step, Sweep, Wait
from vna_acq.runs import entries as e
from vna_acq.runs.data import SweepData, TermsData
from vna_acq.runs.journal import Journal

# An operator that is a program must not retake for ever.
_MOST_RETAKES = 20


class Stopped(VnaAcqError):
    """The operator quit."""

    exit_status = 130


class Runner:
    """Does the first step that the journal does not show as done, until none is left."""

    def __init__(
        self, journal: Journal, analyzer: Analyzer, operator: Operator, *, checks: bool = True
    ) -> None:
        self.journal, self.analyzer, self.operator = journal, analyzer, operator
        self.record = journal.record
        self._outline = Outline()
        self._checks = Checks(self.record) if checks else None
        self._cursor = 1
        self._checked = 0  # the connection whose first sweep has passed
        self._failures = 0

    def run(self, steps: Iterable[Step], *, review: bool = False) -> None:
        """Do these steps after those of earlier calls. `review` ends with a chance to retake."""
        first = len(self._outline.steps) + 1
        self._outline.extend(steps)
        self._resume(first)
        while True:
            number = self._next()
            if number is not None:
                self._do(number)
            elif not review or self._review():
                return

    @property
    def idle(self) -> bool:
        """Whether every step so far is done."""
        return self._next() is None

    def _next(self) -> int | None:
        while self._cursor in self.record.steps_done:
            self._cursor += 1
        return self._cursor if self._cursor in self._outline.steps else None

    def _resume(self, first: int) -> None:
        """Make the analyzer's state fit what an earlier session has done of these steps."""
        steps, done = self._outline.steps, self.record.steps_done
        for entry in self.record.all(e.Connected) if max(done, default=0) >= first else ():
            step = steps.get(entry.step or 0)
            if step is not None and not _is_of(entry, step):
                raise InputError(
                    f"The run connected {entry.item.name} at a step that now asks for something "
                    "else; repeat the calls that began it, or start a new run."
                )
        for span in self._outline.held():
            if span.start >= first and span.start in done and not done.issuperset(span):
                self._void(span, "the analyzer has lost its unfinished calibration")
        for number in range(first, len(steps) + 1):
            step = steps[number]
            if isinstance(step, Act) and step.on_resume and number in self.record.steps_done:
                step.on_resume(self.analyzer, self.record)

    def _do(self, number: int) -> None:
        step = self._outline.steps[number]
        if isinstance(step, Connect | Bend):
            return self._ask(number)
        for needed in self._outline.needs.get(number, ()):
            if not self._in_place(needed):
                return self._ask(needed)
        if isinstance(step, Sweep):
            self._sweep(number, step)
        elif isinstance(step, Wait):
            self.operator.wait(step.seconds)
            self.journal.append(e.Waited(step=number, seconds=step.seconds))
        elif isinstance(step, Skip):
            self._skip(number, step)
        else:
            self._act(number, step)
        return None

    def _in_place(self, number: int) -> bool:
        step = self._outline.connection(number)
        on = self.journal.adapters if step.item.role == "adapter" else self.journal.connected
        return all(port in on and on[port].step == number for port in step.ports)

    def _position(self, number: int, measured: bool = False) -> Position:
        return Position(self._outline.position(number), len(self._outline.physical), measured)

    def _ask(self, number: int, measured: bool = False) -> None:
        """Have the operator do a physical step, or another that they turn to."""
        while True:
            step = self._outline.steps[number]
            bare = isinstance(step, Connect) and step.item.role == "bare"
            request: Request | None = Keep()
            if isinstance(step, Bend):
                request = self.operator.bend(step, self._position(number, measured))
            elif isinstance(step, Connect) and (not bare or self.operator.can_bare_ports()):
                request = self.operator.connect(self._now(number), self._position(number, measured))
            if request is None:
                return self._confirm(number, measured)
            if isinstance(request, Keep):
                if bare and not measured:
                    skips = self._outline.last_affected(number) - number
                    self.journal.append(e.Done(step=number, what="no bare ports", skips=skips))
                elif not measured:
                    raise InputError("A step that has not been measured cannot be kept; do it.")
                return None
            earlier = self._turn(request)
            if earlier is not None:
                number, measured = earlier, True

    def _turn(self, request: Request) -> int | None:
        """Follow a request; a retake gives the step to turn to."""
        physical = self._outline.physical
        if isinstance(request, Quit):
            raise Stopped("Stopped at the operator's request.")
        if isinstance(request, Note):
            self.journal.append(e.Noted(text=request.text))
        elif not isinstance(request, Retake):
            raise InputError(f"The operator returned {request!r}; return None when a step is done.")
        elif 0 < request.number <= len(physical):
            if physical[request.number - 1] in self.record.steps_done:
                return physical[request.number - 1]
            self.operator.tell(f"Step {request.number} has not been measured yet.")
        else:
            self.operator.tell(f"There is no step {request.number}.")
        return None

    def _confirm(self, number: int, again: bool) -> None:
        if again:
            self._retake(number)
        step = self._outline.steps[number]
        if isinstance(step, Bend):
            self.journal.append(e.Moved(step=number, port=step.port))
            return
        # The instruction names the adapter, so the operator has put it back if it was off.
        adapters = [n for n in self._outline.needs.get(number, ()) if not self._in_place(n)]
        for each in (*adapters, number):
            journal_connection(self.journal, self._now(each), each)

    def _now(self, number: int) -> Connect:
        """A connection with the cable moves that it takes now, which are more after a detour."""
        step, outline = self._outline.connection(number), self._outline
        moves = set(step.moves)
        for port in set(step.ports) & set(self.record.plan.calibration.moving_cables):
            last = self._last_on(port)
            if last is None or last.step in (number, outline.follows[number, port]):
                continue
            if last.item != step.item and (_spans(last) or _spans(step)):
                moves.add(port)
        return replace(step, moves=tuple(sorted(moves)))

    def _last_on(self, port: int) -> e.Connected | None:
        entries = reversed(self.record.entries)
        return next((x for x in entries if isinstance(x, e.Connected) and port in x.ports), None)

    def _retake(self, number: int) -> None:
        first, last = number, self._outline.last_affected(number)
        for span in self._outline.held():
            if first < span.stop and last >= span.start and span[-1] in self.record.steps_done:
                first, last = min(first, span.start), max(last, span[-1])
        self._void(range(first, last + 1), "asked for by the operator")

    def _void(self, steps: range, reason: str) -> None:
        self.journal.append(e.Retaken(first_step=steps[0], last_step=steps[-1], reason=reason))
        self._cursor = min(self._cursor, steps[0])
        if self._checks:
            self._checks = Checks(self.record)

    def _review(self) -> bool:
        """Whether the operator is content to finish."""
        count = len(self._outline.physical)
        request = self.operator.review(Position(count + 1, count))
        if request is None or isinstance(request, Keep):
            return True
        earlier = self._turn(request)
        if earlier is not None:
            self._ask(earlier, measured=True)
        return False

    def _sweep(self, number: int, step: Sweep) -> None:
        taken = self.analyzer.sweep(
            step.ports,
            corrected=step.corrected,
            switch_terms=step.switch_terms,
            progress=self.operator.progress,
        )
        switch = taken.switch_terms
        data = SweepData(taken.f, taken.s, (switch.forward, switch.reverse) if switch else None)
        for note in taken.notes:
            self.journal.append(e.Noted(text=note, warning=True))
            self.operator.warn(note)
        if not step.corrected and not self._passes(number, step.ports, data):
            return
        celsius = self.operator.temperature()
        swept = self.journal.add_sweep(
            data, step.ports, step=number, corrected=taken.corrected, celsius=celsius
        )
        remark = self._checks.left_on(data) if self._checks and not swept.corrected else None
        if remark:  # under the sweep's step, so that a retake withdraws it
            self.journal.append(e.Noted(step=number, text=remark, warning=True))
            self.operator.warn(remark)
        if step.status:
            self.operator.tell(step.status(self.record))

    def _passes(self, number: int, ports: tuple[int, ...], data: SweepData) -> bool:
        """Check a connection's first sweep before it is stored, so that none counts unchecked."""
        connection = max((self.journal.connected[port] for port in ports), key=lambda c: c.seq)
        if self._checks is None or connection.seq == self._checked:
            return True
        problem = self._checks.problem(connection.item, ports, data)
        if problem is not None:
            self.journal.append(e.Noted(text=f"Check failed: {problem}"))
            if not self._kept(number, problem, self._position(connection.step or number)):
                return False
            self.journal.append(e.Noted(text=f"Kept despite its check: {problem}", warning=True))
        self._checks.remember(connection.item, ports, data)
        self._checked, self._failures = connection.seq, 0
        return True

    def _kept(self, number: int, problem: str, position: Position) -> bool:
        self._failures += 1
        if self._failures > _MOST_RETAKES:
            Operator.doubt(self.operator, problem, position)
        earlier = None
        while earlier is None:
            request = self.operator.doubt(problem, position)
            if isinstance(request, Keep):
                return True
            earlier = self._turn(request)
        self._void(range(number, number + 1), problem)
        self.journal.connected.clear()  # so that the connection is asked for again
        if earlier not in self._outline.needs[number]:
            self._ask(earlier, measured=True)
        return False

    def _skip(self, number: int, step: Skip) -> None:
        reason = step.reason(self.record)
        skips = step.steps if reason else 0
        self.journal.append(e.Done(step=number, what=reason or "go on", skips=skips))
        if reason:
            self.operator.tell(reason)

    def _act(self, number: int, step: Act) -> None:
        terms = step.do(self.analyzer, self.record, self.operator.progress)
        if terms is None:
            self.journal.append(e.Done(step=number, what=step.what))
        else:
            data = TermsData(terms.f, dict(terms.terms))
            self.journal.add_terms(data, terms.ports, step=number, name=terms.name)


def journal_connection(journal: Journal, step: Connect, number: int | None = None) -> None:
    """Record a connection, and the cable moves that it took."""
    for port in step.moves:
        journal.append(e.Moved(port=port))
    journal.append(
        e.Connected(step=number, item=step.item, ports=step.ports, round=step.round, by=step.by)
    )


def _spans(connection: Connect | e.Connected) -> bool:
    """Whether the cables have to reach both ends of one thing."""
    return len(connection.ports) == 2 and connection.item.role != "bare"


def _is_of(entry: e.Connected, step: Step) -> bool:
    return isinstance(step, Connect) and (step.item, step.ports) == (entry.item, entry.ports)
