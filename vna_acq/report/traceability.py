"""What was measured with what, when, and the checksums that tie the report to the raw data."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from vna_acq import __version__
from vna_acq.analysis import RunResult
from vna_acq.analysis.rounding import counted
from vna_acq.errors import InputError
from vna_acq.inputs.text import decode, read_bytes
from vna_acq.report.blocks import Block, Facts, Heading, Table, Text
from vna_acq.report.wording import frequency, signed
from vna_acq.runs import entries as e
from vna_acq.runs.folder import JOURNAL, FolderStore, open_run
from vna_acq.runs.inputs import read_stored, sha256
from vna_acq.runs.record import Measurement, Record

_MOST_LISTED = 100
_METHODS = {
    "sol": "SOL (one-port)",
    "solr": "SOLR (unknown thru)",
    "multiline-trl": "Multiline TRL",
    "instrument": "Error terms read from the analyzer",
    "none": "None",
}


def key_facts(record: Record) -> Facts:
    """The few lines under the title."""
    setup = record.instrument
    band = " to ".join(dict.fromkeys(map(frequency, (setup.start_hz, setup.stop_hz))))
    spacing = f", {setup.spacing}" if record.started.source == "measured" else ""
    times = [_time(record.entries[n].utc) for n in (0, _last_act(record))]
    rows = [
        ("Imported" if record.started.source == "imported" else "Measured", _span(*times)),
        ("Analyzer", _analyzer(setup)),
        ("Sweep", f"{band}, {counted(setup.points, 'point')}{spacing}"),
        ("Calibration", _method(record)),
        ("Run", record.started.run_id),
    ]
    return Facts(rows)


def setup_blocks(record: Record, result: RunResult) -> Iterator[Block]:
    yield Facts([(name, value) for name, value in _setup(record, result) if value])
    if rows := _items(record):
        header = ["Item", "Role", "Ports", "Connections", "Sweeps", "Time into run"]
        if not any(m.sweep.time for m in record.measurements):
            header, rows = header[:-1], [row[:-1] for row in rows]
        yield Table("What was measured, in order.", header, "tttnnn"[: len(header)], rows)
    notes: list[tuple[e.Entry, str]] = [(x, x.text) for x in record.all(e.Noted) if not x.warning]
    notes += [
        (x, f"Measured again: {x.reason}") for x in record.entries if isinstance(x, e.Retaken)
    ]
    if notes:
        rows = [[_time(x.utc), text] for x, text in sorted(notes, key=lambda note: note[0].seq)]
        yield Table("Notes in the journal.", ["Time (UTC)", "Note"], "nt", rows)


def file_blocks(record: Record) -> Iterator[Block]:
    rows = _input_hashes(record)
    files = [x.file for x in record.all(e.Pulled)]
    files += [f for x in record.all(e.Swept) for f in (x.file, x.switch_terms) if f is not None]
    caption = "Checksums of what these results rest on."
    if _folder(record) is None:
        caption += " The sweeps were not stored."
    elif len(files) > _MOST_LISTED:
        caption += f" The journal holds those of the {len(files):,} raw files."
    else:
        rows += [[file.path, file.sha256] for file in files]
    yield Table(caption, ["File", "SHA-256"], "th", rows)
    yield Heading("The plan")
    recorded = _recorded_plan(record)
    if recorded is None:
        yield Text("As analysed, in SI units and without the keys that have their default.")
        recorded = "\n".join(_keys(record.plan.model_dump(mode="json", exclude_defaults=True)))
    else:
        yield Text("As recorded, without the lines that are only comments.")
    yield Text(_without_comments(recorded), verbatim=True)


def _keys(table: Mapping[str, Any], path: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _keys(value, f"{path}{key}.")
        else:
            yield f"{path}{key} = {json.dumps(value, ensure_ascii=False)}"


def _without_comments(plan: str) -> str:
    lines = plan.splitlines()
    if '"""' not in plan and "'''" not in plan:  # in such text, # starts no comment
        lines = [line for line in lines if not line.lstrip().startswith("#")]
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip()


def revisions(record: Record) -> list[str]:
    """Sentences on how this analysis departs from what the run recorded."""
    found = [
        f"The kit {old} was replaced by {Path(new).name} for this analysis."
        for old, new in record.inputs.replaced.items()
    ]
    if _folder(record) is not None and _recorded_plan(record) is None:
        found.append("This analysis follows a revised plan, not the one that the run recorded.")
    return found


def _folder(record: Record) -> Path | None:
    return record.store.folder if isinstance(record.store, FolderStore) else None


def _recorded_plan(record: Record) -> str | None:
    """The text of the run's plan, if the analysis follows that."""
    folder, file = _folder(record), record.started.plan
    try:
        if folder is None or file is None or open_run(folder).plan != record.plan:
            return None
        return decode(read_stored(folder, file), file.path)
    except InputError:  # it is lost, and a revised one stands in for it
        return None


def _input_hashes(record: Record) -> list[list[str]]:
    rows, folder = [], _folder(record)
    if folder is not None:
        rows.append([JOURNAL, sha256(read_bytes(folder / JOURNAL))])
    if (plan := record.started.plan) is not None:
        rows.append([plan.path, plan.sha256])
    # Of the files that were read, which a revised plan or kit may have replaced.
    for name, path in record.inputs.files_of(record.plan).items():
        recorded = folder is not None and path.is_relative_to(folder / "inputs")
        shown = f"inputs/{path.name}" if recorded else f"{path.name}, for {name.partition('|')[0]}"
        rows.append([shown, sha256(read_bytes(path))])
    return rows


def _setup(record: Record, result: RunResult) -> Iterator[tuple[str, str]]:
    setup, section = record.instrument, record.plan.calibration
    if record.started.source == "imported":
        yield "Data", "Imported from files; the settings are as the plan states them"
    yield "Source power", "" if setup.power_dbm is None else signed(f"{setup.power_dbm:g} dBm")
    if record.started.source != "imported" or "if_bandwidth" in record.plan.sweep.model_fields_set:
        averages = f", {setup.averages} averages" if setup.averages > 1 else ", no averaging"
        yield "IF bandwidth", frequency(setup.if_bandwidth_hz) + averages
    yield (
        "Calibration set",
        ", ".join(dict.fromkeys(x.name for x in record.all(e.Pulled) if x.name)),
    )
    for name in record.plan.kit_names():
        yield "Kit", _kit(record, name)
    if section.plane_shift:
        yield "Reference planes", signed(f"Shifted by {section.plane_shift * 1e3:g} mm")
    if result.calibration is not None and getattr(result.calibration, "line_impedance", 0) is None:
        yield "Reference impedance", "That of the lines; the figure in ohms is nominal"
    celsius = [m.sweep.celsius for m in record.measurements if m.sweep.celsius is not None]
    extremes = dict.fromkeys(f"{x:.1f}" for x in (min(celsius), max(celsius))) if celsius else ()
    yield "Temperature", signed(" to ".join(extremes) + " °C") if celsius else "Not recorded"
    yield "Operators", ", ".join(dict.fromkeys(x.by for x in record.all(e.Connected) if x.by))
    yield "Recorded with", f"vna-acq {record.started.software.removeprefix('vna-acq ')}"
    yield "Analysed with", f"vna-acq {__version__}, {_time(datetime.now(UTC).isoformat())} UTC"


def _analyzer(setup: e.Configured) -> str:
    parts = [f"{setup.maker} {setup.model}".strip() or "Not recorded"]
    parts += [f"serial {setup.serial}"] if setup.serial else []
    parts += [f"firmware {setup.firmware}"] if setup.firmware else []
    return ", ".join(parts) + (" (simulated)" if setup.simulated else "")


def _method(record: Record) -> str:
    section = record.plan.calibration
    method = _METHODS.get(section.method, section.method.upper())
    return method + ", solved jointly over frequency" * section.joint


def _kit(record: Record, name: str) -> str:
    kit = record.kit(name).file
    pieces = [f"{x.title} {x.serial}" for x in kit.standards if x.serial]
    serial = f"serial {kit.serial}" if kit.serial else "no serial number stated"
    parts = [f"{kit.name}, {serial}", kit.description, ", ".join(pieces)]
    parts.append(f"Source: {kit.source}" if kit.source else "")
    return ". ".join(part.rstrip(". ") for part in parts if part)


def _items(record: Record) -> list[list[str]]:
    groups: dict[tuple[str, str, str], list[Measurement]] = {}
    for m in record.measurements:
        item = m.item
        name = f"{item.name}, {item.sex}" if item.sex else item.name
        name += f", its ports {item.pair[0]} and {item.pair[1]}" if item.pair else ""
        name += "".join(f", behind {fixture}" for fixture in item.fixtures.values())
        role = "standard" if item.role == "reflect" else item.role
        if item.role != "bare":
            groups.setdefault((name, role, ", ".join(map(str, m.ports))), []).append(m)
    return [
        [
            *key,
            f"{len({m.sweep.connections for m in ms}):,}",
            f"{len(ms):,}",
            _elapsed(ms[0].sweep.time),
        ]
        for key, ms in groups.items()
    ]


def _elapsed(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _last_act(record: Record) -> int:
    """Notes and exclusions may be added days later."""
    later = e.Noted | e.Excluded
    return max(n for n, entry in enumerate(record.entries) if not isinstance(entry, later))


def _time(utc: str) -> str:
    return utc[:16].replace("T", " ")


def _span(start: str, end: str) -> str:
    if not start:
        return "Time not recorded"
    return f"{start} UTC" if end == start else f"{start} to {end.removeprefix(start[:11])} UTC"
