"""Error terms between an analyzer, a file and our calibrations."""

from __future__ import annotations

import json
import os
from pathlib import Path

import numpy as np

from vna_acq import calibration as c
from vna_acq.drivers import ErrorTerms
from vna_acq.errors import InputError
from vna_acq.inputs.text import read_text
from vna_acq.kits.kit import load_kit
from vna_acq.runs.data import TermsData, terms_from_csv, terms_to_csv
from vna_acq.uncertainty import value_of

__all__ = ["calibration_of", "read_terms", "terms_of", "write_terms"]

_FORMAT, _VERSION = "vna-acq error terms", 1
_UNCERTAINTY = "u "

FilePath = str | os.PathLike[str]


def terms_of(calibration: c.Calibration, name: str = "", port: int = 1) -> ErrorTerms:
    """Our calibration as an analyzer takes it; `port` places a one-port calibration."""
    two_port = calibration.nports == 2
    terms = (calibration.twelve_term() if two_port else calibration).terms
    values = {term: np.asarray(value_of(terms[term]), dtype=complex) for term in terms}
    return ErrorTerms(calibration.f, values, (1, 2) if two_port else (port,), name)


def calibration_of(
    terms: ErrorTerms, kit: FilePath | None = None, sex: str | None = None
) -> c.Calibration:
    """Pulled terms as a calibration; with the kit that made them, they get its uncertainty.

    `sex` is that of the standards: "female", or "female-male" for ports 1 and 2.
    """
    if kit is None:
        return c.from_terms(terms.f, dict(terms.terms))
    shelf, f = load_kit(os.fspath(kit)), terms.f
    sexes = (sex.split("-", 1) * 2)[:2] if sex else []
    first, second = (
        shelf.one_ports(f, sexes[port - 1] if sexes else None)
        for port in (terms.ports[0], terms.ports[-1])
    )
    if [standard.name for standard in first] != [standard.name for standard in second]:
        raise InputError(
            f"The kit {shelf.name} has other standards for each sex; pull the terms in a run with "
            "calibration.method = 'instrument'."
        )
    ideals: list[object] = [standard.banded(f)[0] for standard in first]
    if len(terms.ports) == 2:
        pairs = zip(ideals, (standard.banded(f)[0] for standard in second), strict=True)
        thru = shelf.standard("thru", "-".join(sexes) or None)
        ideals = [*pairs, thru.definition(f)]
    bands = [standard.covers(f) for standard in first]
    return c.from_terms(f, dict(terms.terms), shelf.z0, ideals, bands)


def write_terms(
    terms: ErrorTerms, path: FilePath, calibration: c.Calibration | None = None
) -> None:
    """A new CSV file with all digits; a calibration adds each term's standard uncertainties."""
    columns = dict(terms.terms)
    for name, term in calibration.terms.items() if calibration else ():
        columns[_UNCERTAINTY + name] = term.real.std() + 1j * term.imag.std()
    header = {"format": _FORMAT, "version": _VERSION, "ports": terms.ports, "name": terms.name}
    content = f"# {json.dumps(header)}\n".encode("ascii") + terms_to_csv(
        TermsData(terms.f, columns)
    )
    try:
        with open(path, "xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}; name another file.") from error


def read_terms(source: FilePath) -> ErrorTerms:
    """The terms in a file of `write_terms`, or those of the calibration in a run folder."""
    path = Path(source)
    if path.is_dir():
        return _terms_of_run(path)
    first, _, table = read_text(path).partition("\n")
    try:
        header = json.loads(first.removeprefix("#"))
        if header["format"] != _FORMAT:
            raise ValueError(header["format"])
        if header["version"] != _VERSION:
            raise InputError(
                f"{path} has version {header['version']}, and this vna-acq reads version "
                f"{_VERSION}; upgrade vna-acq."
            )
        if not table.partition("\n")[2].strip():
            raise ValueError("no rows")
        data = terms_from_csv(table.encode("ascii"))
        terms = {name: x for name, x in data.terms.items() if not name.startswith(_UNCERTAINTY)}
        return ErrorTerms(data.f, terms, tuple(header["ports"]), str(header["name"]))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError):
        raise InputError(
            f"{path} is not a whole file of error terms; give a run folder, or a file that "
            "'vna-acq terms pull' wrote."
        ) from None


def _terms_of_run(folder: Path) -> ErrorTerms:
    from vna_acq.analysis import analyze
    from vna_acq.runs.folder import open_run

    record = open_run(folder)
    calibration, section = analyze(record).calibration, record.plan.calibration
    if calibration is None or (section.method == "sol" and len(section.calibrated_ports) > 1):
        raise InputError(
            f"The run {folder} has no single one-port or two-port calibration; name another."
        )
    return terms_of(calibration, port=section.calibrated_ports[0])
