"""The report as one self-contained HTML file."""

from __future__ import annotations

import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import numpy as np

from vna_acq.analysis import RunResult, analyze
from vna_acq.analysis.result import NOT_EVALUATED
from vna_acq.errors import VnaAcqWarning
from vna_acq.formats.writing import write_text
from vna_acq.report import contents, traceability
from vna_acq.report.basis import influences_by_origin
from vna_acq.report.blocks import Block, Chapter, Plot, Table
from vna_acq.report.svg import as_svg
from vna_acq.runs.folder import open_run
from vna_acq.runs.record import Record


@dataclass(frozen=True)
class _Placed:
    """A block, with its number and its drawing if it has them."""

    block: Block
    number: int
    svg: str = ""

    @property
    def kind(self) -> str:
        return type(self.block).__name__


@dataclass
class _Typesetter:
    """Numbers and draws blocks. One that fails leaves a notice, and the others stand."""

    faults: list[str] = field(default_factory=list)
    counts: Counter[type] = field(default_factory=Counter)

    def chapter(self, chapter: Chapter) -> Iterator[_Placed]:
        try:
            for block in chapter.blocks():
                try:
                    yield self._placed(block)
                except Exception as error:
                    self._note(f"A figure of “{chapter.title}” is missing", error)
        except Exception as error:
            self._note(f"“{chapter.title}” is incomplete", error)

    def _placed(self, block: Block) -> _Placed:
        number = self.counts[type(block)] + 1
        svg = as_svg(block, number) if isinstance(block, Plot) else ""
        if isinstance(block, Plot | Table):
            self.counts[type(block)] = number
        return _Placed(block, number, svg)

    def _note(self, what: str, error: Exception) -> None:
        self.faults.append(
            f"{what} in the report ({type(error).__name__}: {error}); the results are not affected."
        )


def write_report(
    run: Record | str | os.PathLike[str],
    path: str | os.PathLike[str],
    result: RunResult | None = None,
) -> None:
    """Write the report of a run folder or a record. Without `result`, the run is analysed first.

    A part that cannot be drawn is named at the top of the report, and in a `VnaAcqWarning`.
    """
    record = run if isinstance(run, Record) else open_run(run)
    write_text(path, render(record, analyze(record) if result is None else result))


def render(record: Record, result: RunResult, notes: Sequence[str] = ()) -> str:
    """The page. `notes` are further warnings for its top."""
    typesetter = _Typesetter()
    with np.errstate(all="ignore"):
        chapters = [
            (chapter.title, list(typesetter.chapter(chapter)))
            for chapter in contents.chapters(record, result)
        ]
    for fault in typesetter.faults:
        warnings.warn(fault, VnaAcqWarning, stacklevel=3)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent, encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html.j2").render(
        title=contents.title_of(record, result),
        run_id="".join(filter(str.isalnum, record.started.run_id)),
        simulated=result.simulated,
        facts=traceability.key_facts(record),
        criteria=contents.criteria(result),
        failures=result.failures,
        warnings=[*notes, *traceability.revisions(record), *result.warnings, *typesetter.faults],
        assumed=list(influences_by_origin(result, "assumed")),
        missing=influences_by_origin(result, NOT_EVALUATED),
        chapters=chapters,
    )
    return page.encode("utf-8", "replace").decode("utf-8")  # a file name may hold lone surrogates
