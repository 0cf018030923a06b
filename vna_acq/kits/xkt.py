"""Keysight's XML kit files, translated into the tables of our kit file."""

import math
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.inputs.text import decode, excerpt, read_bytes
from vna_acq.inputs.toml import MAX_BYTES
from vna_acq.kits.descriptions import C_UNITS, L_UNITS

_KINDS = {
    "OpenStandard": "open",
    "ShortStandard": "short",
    "FixedLoadStandard": "load",
    "ArbitraryImpedanceStandard": "load",
    "ThruStandard": "thru",
}


def read_xkt(path: Path) -> dict[str, Any]:
    """The tables of a coaxial kit with polynomial standards.

    Standards are named by kind: open, short, load and thru, then short-2 and so on for further
    ones of the same sex. The format holds no uncertainty.
    """
    root = _parse(path)
    try:
        connectors = {_connector_id(each): each for each in root.iterfind("ConnectorList/*")}
        standards, counts = [], Counter[tuple[str, str]]()
        for element in root.iterfind("StandardList/*"):
            if element.tag == "SlidingLoadStandard":
                message = (
                    f"{path}: the sliding load {_label(element)} is left out; use a fixed one."
                )
                warnings.warn(message, VnaAcqWarning, stacklevel=2)
                continue
            entry = _standard(element, connectors)
            counts[key := (entry["kind"], "-".join(entry["sex"]))] += 1
            name = entry["kind"] + (f"-{counts[key]}" if counts[key] > 1 else "")
            standards.append({"name": name, **entry})
        impedances = {_number(each, "SystemZ0") for each in connectors.values()}
        if len(impedances) != 1:
            raise InputError("the connectors do not have one SystemZ0; save a kit for each")
    except InputError as error:
        raise InputError(f"{path}: {error}.") from None
    _warn_of_numbered_names(path, standards, counts)
    return {
        "name": _text(root, "CalKitLabel") or path.stem,
        "description": _text(root, "CalKitDescription"),
        "connector": ", ".join(dict.fromkeys(_text(c, "Family") for c in connectors.values())),
        "z0": impedances.pop(),
        "standards": standards,
    }


def _warn_of_numbered_names(
    path: Path, standards: list[dict[str, Any]], counts: Counter[tuple[str, str]]
) -> None:
    """A prompt for load-2 does not say which load that is, and the wrong one would pass."""
    several = [x for x in standards if counts[x["kind"], "-".join(x["sex"])] > 1]
    if several:
        names = (f"{' '.join([*x['sex'], x['name']])} is {excerpt(x['source'])}" for x in several)
        warnings.warn(
            f"{path.name} has several standards of one kind: {', '.join(names)}. "
            "To give them names of your own, convert the kit with 'vna-acq export'.",
            VnaAcqWarning,
            stacklevel=3,
        )


def _parse(path: Path) -> Element:
    data = read_bytes(path, MAX_BYTES)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']((?i:iso|windows|cp)[\w-]+)", data)
    text = decode(data, str(path), declared[1].decode() if declared else None, words_matter=False)
    if "<!DOCTYPE" in text:
        raise InputError(f"{path} declares a document type, which no kit has; remove that part.")
    # XML allows nothing before its declaration; the blank lines stay for the line numbers.
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)
    try:
        root = fromstring(text)
    except ParseError as error:
        raise InputError(
            f"{path}, line {error.position[0]}: the XML is cut or damaged "
            f"({str(error).partition(':')[0]}); save the kit again."
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "CalKit":
        raise InputError(f"{path} holds {excerpt(root.tag)}, not a CalKit; name a Keysight kit.")
    return root


def _standard(element: Element, connectors: dict[str, Element]) -> dict[str, Any]:
    if element.tag not in _KINDS:
        raise InputError(
            f"{_label(element)} is a {element.tag}, which cannot be read; write a TOML kit that "
            "names that standard's data as a Touchstone or CITI file"
        )
    ports = [_connector(element, port, connectors) for port in element.iter("PortConnectorIDs")]
    sexes = [_text(port, "Gender").lower() for port in ports]
    entry = {
        "kind": _KINDS[element.tag],
        "sex": sexes if set(sexes) <= {"male", "female"} else [],
        "source": f"{_text(element, 'Label')}: {_text(element, 'Description')}",
        "start": max(_number(each, "MinimumFrequencyHz") for each in (element, *ports)),
        "stop": min(_number(each, "MaximumFrequencyHz") for each in (element, *ports)),
        "delay": f"{_number(element, 'Offset/OffsetDelay')!r} s",
        "loss": f"{_number(element, 'Offset/OffsetLoss')!r} ohm/s",
        "offset_z0": _number(element, "Offset/OffsetZ0"),
    }
    if element.tag == "OpenStandard":
        entry["c"] = [_scaled(element, f"C{n}", unit) for n, unit in enumerate(C_UNITS)]
    elif element.tag == "ShortStandard":
        entry["l"] = [_scaled(element, f"L{n}", unit) for n, unit in enumerate(L_UNITS)]
    elif element.tag == "ArbitraryImpedanceStandard":
        entry |= _termination(element)
    return entry


def _termination(element: Element) -> dict[str, float]:
    # The names of these two children are not documented, so only telling ones are accepted.
    tags = {part.tag[:4].lower(): part.tag for part in element.iterfind("TerminationImpedance/*")}
    if tags.keys() != {"real", "imag"}:
        raise InputError(
            f"the TerminationImpedance of {_label(element)} has an unknown layout; "
            "write a TOML kit with its resistance and reactance"
        )
    return {
        "resistance": _number(element, f"TerminationImpedance/{tags['real']}"),
        "reactance": _number(element, f"TerminationImpedance/{tags['imag']}"),
    }


def _connector(standard: Element, port: Element, connectors: dict[str, Element]) -> Element:
    name = " ".join((port.text or "").lower().split())
    if name not in connectors:
        raise InputError(f"{_label(standard)} has the unlisted connector {excerpt(name)}; list it")
    if connectors[name].tag != "Coaxial":
        raise InputError(
            f"{_label(standard)} is not coaxial, as the offset-line model needs; "
            "write a TOML kit with data files"
        )
    return connectors[name]


def _connector_id(connector: Element) -> str:
    return " ".join(f"{_text(connector, 'Family')} {_text(connector, 'Gender')}".lower().split())


def _label(element: Element) -> str:
    return excerpt(_text(element, "Label") or element.tag)


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()


def _scaled(element: Element, tag: str, unit: float) -> float:
    return float(f"{_number(element, tag) / unit:.15g}")


def _number(element: Element, tag: str) -> float:
    written = _text(element, tag)
    try:
        number = float(written)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        found = f"{excerpt(written)}, not a number" if written else "missing"
        raise InputError(f"{tag} of {_label(element)} is {found}; correct it")
    return number
