"""Write a run's results, or one network file, in another format."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from vna_acq.errors import InputError
from vna_acq.formats.detection import read_data
from vna_acq.formats.networks import DROPPED, read_network, write_network
from vna_acq.formats.options import ReadOptions
from vna_acq.formats.touchstone import ports_in_name
from vna_acq.inputs.text import excerpt
from vna_acq.inputs.toml import suggest, validate
from vna_acq.rf.network import UncertainNetwork, is_result_file
from vna_acq.rf.storage import load_notes

_SUFFIXES = {
    "touchstone": ".s{ports}p",
    "touchstone2": ".ts",
    "sdatcv": ".sdatcv",
    "csv": ".csv",
    "h5": ".h5",
}


def export(
    source: Path,
    out: Path | None,
    formats: Sequence[str],
    devices: Sequence[str],
    options: Mapping[str, Any],
    overwrite: bool,
) -> dict[Path, str]:
    """Write the files, and say for each what its format drops."""
    for name in formats:
        if name.lower() not in _SUFFIXES:
            raise InputError(f"{excerpt(name)} is not a format; {suggest(name, _SUFFIXES)}")
    is_run = source.is_dir()
    if devices and not is_run:
        raise InputError(f"{source} is not a run folder; remove --device.")
    jobs: dict[Path, tuple[UncertainNetwork, list[str]]] = {}
    paths = _results(source, devices) if is_run else [source]
    is_file = out is not None and _names_a_file(out, is_run or bool(formats))
    if is_file and (formats or len(paths) > 1):
        remedy = "remove --format" if formats else "choose one result with --device"
        raise InputError(f"{out} names one file and its format; {remedy}, or name a folder.")
    for path in paths:
        network = read_network(path, **options)
        if out and is_file:
            targets = [out]
        else:
            folder = out or (source / "exports" if is_run else source.parent)
            suffixes = (_SUFFIXES[name.lower()] for name in formats or ["sdatcv"])
            targets = [folder / (path.stem + s.format(ports=network.nports)) for s in suffixes]
        jobs |= dict.fromkeys(targets, (network, _comments(path, options)))
    for target in filter(Path.exists, jobs):
        if any(map(target.samefile, paths)):
            raise InputError(f"{target} is the source itself; name another place with --out.")
        if not overwrite:
            raise InputError(f"{target} exists; name another place with --out, or add --overwrite.")
    for target in jobs:
        target.parent.mkdir(parents=True, exist_ok=True)
    return {target: write_network(net, target, notes) for target, (net, notes) in jobs.items()}


def _names_a_file(out: Path, folder_is_usual: bool) -> bool:
    """A folder may have a dot in its name too, as in exports-2.4mm."""
    has_format = out.suffix.lower() in _SUFFIXES.values() or ports_in_name(out.name) is not None
    return not out.is_dir() and (has_format or (bool(out.suffix) and not folder_is_usual))


def _results(run: Path, devices: Sequence[str]) -> list[Path]:
    """Of the HDF5 results, the networks are those that also stand as Touchstone."""
    folder = run / "results" if (run / "results").is_dir() else run
    found = {path.stem: path for path in sorted(folder.glob("*.h5")) if _touchstone_beside(path)}
    if not found:
        raise InputError(f"{run} holds no results; if it is a run, do 'vna-acq analyze' first.")
    for name in devices:
        if name not in found:
            raise InputError(f"{run} has no result {excerpt(name)}; {suggest(name, found)}")
    return [found[name] for name in devices or found]


def _touchstone_beside(path: Path) -> bool:
    twins = (each for each in path.parent.iterdir() if each.stem == path.stem)
    return any(ports_in_name(each.name) for each in twins)


def _comments(path: Path, options: Mapping[str, Any]) -> list[str]:
    """Notes and warnings travel on with the data."""
    if is_result_file(path):
        return list(load_notes(path))
    comments = read_data(path, validate(options, ReadOptions, "the options")).comments
    # A legend of the old columns would mislead about the new ones.
    stale = (*DROPPED.values(), "freq", "Freq", "FREQ")
    return [comment for comment in comments if not comment.startswith(stale)]
