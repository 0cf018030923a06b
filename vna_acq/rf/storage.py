"""The HDF5 form of uncertain arrays and networks, which keeps every correlation.

/                 attributes format and version; f and z0 if it holds a network
/notes            optional JSON: a list of remarks, such as warnings
/mechanisms       JSON: one record a mechanism
/arrays/N         attribute name; value; terms/N with source, columns, coef and index
/mixes/N          a deferred map over frequency: operator, and the terms that it acts on
"""

import dataclasses
import errno
import io
import json
import math
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from vna_acq.errors import InputError
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Mechanism, Quantity, Uncertain, as_uncertain, fresh_id
from vna_acq.uncertainty.mixing import Mix, mechanisms_behind, mixes_behind
from vna_acq.uncertainty.operators import Fourier, Matrix, Operator, RunningTotal, Toeplitz, Total
from vna_acq.uncertainty.terms import POINTWISE, SHARED, Term, Terms

FORMAT, VERSION = "vna-acq result", 1
_IN_MEMORY = 32 << 20  # bytes

_OPERATORS: dict[str, Any] = {
    "fourier": Fourier,
    "matrix": Matrix,
    "running total": RunningTotal,
    "toeplitz": Toeplitz,
    "total": Total,
}

Location = str | os.PathLike[str]


def save_network(path: Location, network: UncertainNetwork, notes: Iterable[str] = ()) -> None:
    text = np.frombuffer(json.dumps(list(notes)).encode("ascii"), np.uint8)
    _save(path, {"s": network.s}, f=network.f, z0=network.z0, notes=text)


def load_notes(path: Location) -> list[str]:
    """The remarks that were saved with a network."""
    with _reading(path) as file:
        return list(json.loads(file["notes"][()].tobytes())) if "notes" in file else []


def load_network(path: Location) -> UncertainNetwork:
    with _reading(path) as file:
        arrays = _read_arrays(file)
        if "f" not in file:
            raise InputError(
                f"{path} holds the arrays {', '.join(arrays)}, not a network; use read_arrays."
            )
        return UncertainNetwork(file["f"][()], arrays["s"], file["z0"][()])


def save_arrays(path: Location, arrays: Mapping[str, Quantity]) -> None:
    """Writes named uncertain arrays, such as waveforms or fitted parameters."""
    _save(path, {name: as_uncertain(x) for name, x in arrays.items()})


def load_arrays(path: Location) -> dict[str, Uncertain]:
    """The named arrays of a result file, still correlated with whatever shares their causes."""
    with _reading(path) as file:
        return _read_arrays(file)


def _save(path: Location, arrays: Mapping[str, Uncertain], **plain: Any) -> None:
    """An earlier file is replaced only by a whole one.

    HDF5 can crash the process after a failed write, so it must not be the one to find the disk
    full: a small file is made in memory, and for a large one the room is checked first.
    """
    target, size = Path(path), _size(arrays)
    partial, image = target.with_name(f".{fresh_id()}.partial"), io.BytesIO()
    try:
        if size > _IN_MEMORY and shutil.disk_usage(target.parent).free < 1.25 * size:
            raise OSError(errno.ENOSPC, "")
        with h5py.File(partial if size > _IN_MEMORY else image, "w") as file:
            file.attrs.update(format=FORMAT, version=VERSION)
            file.update(plain)
            _write_arrays(file, arrays)
        if size <= _IN_MEMORY:
            partial.write_bytes(image.getbuffer())
        os.replace(partial, target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"Cannot write {target} ({reason}); check its folder and the free space, and close "
            "any program that has it open."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _size(arrays: Mapping[str, Uncertain]) -> int:
    """About how many bytes they take."""
    terms = [term for x in arrays.values() for term in x._linear]
    terms += [term for mix in mixes_behind(terms) for term in mix.terms]
    return sum(x.value.nbytes for x in arrays.values()) + sum(term.coef.nbytes for term in terms)


@contextmanager
def _reading(path: Location) -> Iterator[Any]:
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with h5py.File(path, "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{path} is an HDF5 file that vna-acq did not write.")
            if file.attrs["version"] > VERSION:
                raise InputError(
                    f"{path} has format version {file.attrs['version']}, and this vna-acq reads "
                    f"up to {VERSION}; upgrade vna-acq."
                )
            yield file
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or is not a vna-acq result: {error}.") from error


def _write_arrays(file: Any, arrays: Mapping[str, Uncertain]) -> None:
    terms = tuple(term for x in arrays.values() for term in x._linear)
    mechanisms = mechanisms_behind(terms)
    records = [
        dataclasses.asdict(m) | {"dof": float(m.dof) if math.isfinite(m.dof) else None}
        for m in mechanisms
    ]
    _write(file, "mechanisms", np.frombuffer(json.dumps(records).encode("ascii"), np.uint8))
    numbers = {mechanism.id: n for n, mechanism in enumerate(mechanisms)}
    mixes = file.create_group("mixes")
    for n, mix in enumerate(mixes_behind(terms)):
        group = mixes.create_group(str(n))
        group.attrs.update(id=mix.id, length=mix.length, width=mix.width)
        _write_operator(group.create_group("operator"), mix.operator)
        _write_terms(group, mix.terms, numbers)
    named = file.create_group("arrays")
    for n, (name, x) in enumerate(arrays.items()):
        group = named.create_group(str(n))
        group.attrs["name"] = name
        _write(group, "value", x.value)
        _write_terms(group, x._linear, numbers)


def _write(group: Any, name: str, data: Any) -> None:
    """With a checksum, so that a damaged file is refused and not misread."""
    data = np.asarray(data)
    checked = data.ndim > 0 and data.size > 0
    rows = max(1, 100_000 * len(data) // data.size) if checked else 0
    chunks = (min(rows, len(data)), *data.shape[1:]) if checked else None
    dataset = group.create_dataset(name, data.shape, data.dtype, chunks=chunks, fletcher32=checked)
    if not checked:
        dataset[...] = data
        return
    # In pieces, since h5py copies whatever is not in C order.
    for start in range(0, len(data), rows):
        dataset[start : start + rows] = data[start : start + rows]


def _write_terms(parent: Any, terms: Terms, numbers: dict[str, int]) -> None:
    folder = parent.create_group("terms")
    for n, term in enumerate(terms):
        group = folder.create_group(str(n))
        mixed = isinstance(term.source, Mix)
        group.attrs["source"] = term.source.id if mixed else term.source
        _write(group, "columns", [key if mixed else numbers[key] for key in term.columns])
        _write(group, "coef", term.coef)
        if term.index is not None:
            _write(group, "index", term.index)


def _write_operator(group: Any, operator: Operator) -> None:
    group.attrs["kind"] = next(k for k, kind in _OPERATORS.items() if isinstance(operator, kind))
    for name, field in vars(operator).items():
        if hasattr(field, "tocsr"):
            parts = group.create_group(name)
            for part in ("data", "indices", "indptr", "shape"):
                _write(parts, part, getattr(field, part))
        else:
            _write(group, name, field)


def _numbered(folder: Any) -> list[Any]:
    return [folder[str(n)] for n in range(len(folder))]


def _read_arrays(file: Any) -> dict[str, Uncertain]:
    mechanisms = [
        Mechanism(**record | {"dof": record["dof"] or math.inf})
        for record in json.loads(file["mechanisms"][()].tobytes())
    ]
    mixes: dict[str, Mix] = {}

    def terms(parent: Any) -> Iterator[Term]:
        for group in _numbered(parent["terms"]):
            source, keys = group.attrs["source"], group["columns"][()].tolist()
            index = None if source == SHARED else np.asarray(group["index"][()], np.intp)
            if source in (SHARED, POINTWISE):
                columns: dict[Any, Any] = {mechanisms[n].id: mechanisms[n] for n in keys}
            else:
                source, columns = mixes[source], dict.fromkeys(keys)
            yield Term(source, columns, group["coef"][()], index)

    for group in _numbered(file["mixes"]):
        id, length, width = (group.attrs[name] for name in ("id", "length", "width"))
        operator = _read_operator(group["operator"])
        mixes[id] = Mix(operator, tuple(terms(group)), int(length), int(width), id)
    return {
        group.attrs["name"]: Uncertain(group["value"][()], terms(group))
        for group in _numbered(file["arrays"])
    }


def _read_operator(group: Any) -> Operator:
    fields = {}
    for name, item in group.items():
        if isinstance(item, h5py.Group):
            from scipy import sparse

            parts = tuple(item[part][()] for part in ("data", "indices", "indptr"))
            fields[name] = sparse.csr_array(parts, shape=tuple(item["shape"][()]))
            fields[name].check_format()
        else:
            fields[name] = item[()] if item.ndim else item[()].item()
    operator: Operator = _OPERATORS[group.attrs["kind"]](**fields)
    return operator
