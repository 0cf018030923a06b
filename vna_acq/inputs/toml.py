"""TOML checked by pydantic, with errors that name the file, the key, the cause and the remedy."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from vna_acq.errors import InputError
from vna_acq.inputs.text import excerpt, read_text

MAX_BYTES = 4 * 2**20
MAX_NESTING = 32
_MOST_PROBLEMS = 5
_NUMBERS = (int, float, int | None, float | None)

Model = TypeVar("Model", bound=BaseModel)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest choice, or all of them."""
    known = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word[:100].lower(), known, n=1)
    if nearest:
        return f"did you mean {known[nearest[0]]!r}?"
    return f"use one of {', '.join(known.values())}." if known else "remove it."


class Strict(BaseModel):
    """A frozen table in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key, value in table.items():
            if key not in keys and key not in cls.model_fields:
                raise ValueError(f"unknown key {excerpt(str(key))}; {suggest(str(key), keys)}")
            field = cls.model_fields.get(key)
            if isinstance(value, bool) and field and field.annotation in _NUMBERS:
                raise ValueError(f"{key} must be a number, not {str(value).lower()}; write one")
        return table


def load_toml(path: str | os.PathLike[str], model: type[Model]) -> Model:
    """Read a TOML file as ``model``."""
    return validate(read_toml(path), model, str(path))


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The tables of a TOML file, unchecked."""
    return parse_toml(read_text(path, max_bytes=MAX_BYTES), str(path))


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The tables of TOML text; ``source`` names it in messages."""
    too_deep = InputError(f"{source} nests over {MAX_NESTING} levels deep; flatten it.")
    # The parser's time grows with the square of the parts in a dotted key.
    if re.search(rf"(?m)^[ \t\[]*+(?:[\w\"' -]++\.){{{MAX_NESTING}}}", text):
        raise too_deep
    try:
        tables = tomllib.loads(text)
    except ValueError as error:
        raise InputError(_syntax_message(str(error), text, source)) from None
    except RecursionError:
        raise too_deep from None
    if _depth(tables) > MAX_NESTING:
        raise too_deep
    return tables


def validate(tables: Mapping[str, Any], model: type[Model], source: str) -> Model:
    """Check tables as ``model``.

    If the model has a ``version`` with a default, a file of a later version is refused first,
    since its other faults would only mislead.
    """
    field, version = model.model_fields.get("version"), tables.get("version")
    newest = field.default if field else None
    if isinstance(version, int) and isinstance(newest, int) and version > newest:
        raise InputError(
            f"{source} has version {version}, but this vna-acq reads up to version {newest}; "
            "upgrade vna-acq."
        )
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        problems = list(dict.fromkeys(_describe(each, tables) for each in error.errors()))
    lines = [f"{source}: {problem}" for problem in problems[:_MOST_PROBLEMS]]
    if len(problems) > _MOST_PROBLEMS:
        lines.append(f"{len(problems) - _MOST_PROBLEMS} more faults follow these.")
    raise InputError("\n".join(lines))


def _depth(tables: dict[str, Any]) -> int:
    depth = 0
    level: list[Any] = [tables]
    while level:
        children = (c for x in level for c in (x.values() if isinstance(x, dict) else x))
        level = [child for child in children if isinstance(child, dict | list)]
        depth += 1
    return depth


def _syntax_message(reason: str, text: str, source: str) -> str:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", reason)
    lines = text.rstrip("\n").split("\n")
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line = lines[number - 1].strip()
    cause = reason[: place.start()] if place else reason
    return (
        f"{source}, line {number}: {excerpt(line, 60)} is not valid TOML "
        f"({cause[:1].lower()}{cause[1:100]}); {_syntax_remedy(line[:500], cause)}."
    )


def _syntax_remedy(line: str, cause: str) -> str:
    hints = (
        (r"[“”‘’„]", "use straight quotes, not typographic ones"),
        (r"[\xa0\u200b\u202f\u3000\ufeff]", "retype the line, which holds an invisible character"),
        (r'"[^"]*\\', "write a Windows path in single quotes, or with forward slashes"),
        (r"=\s*[+-]?\d+,\d", "write a decimal point, not a comma"),
        (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in lower case"),
        (r"=\s*[+-]?[\d.]+\s*[^\d\s.eE#]", 'put a quantity with a unit in quotes, as in "67 GHz"'),
        (r"=\s*[A-Za-z]", "put text in quotes"),
        (r"^[^=\[]*$", "write key = value, or start a comment with #"),
    )
    if "overwrite" in cause or "twice" in cause:
        return "give each key and table only once"
    remedies = (remedy for pattern, remedy in hints if re.search(pattern, line))
    return next(remedies, "check its quotes and brackets, and that the file is complete")


def _describe(error: Mapping[str, Any], tables: Mapping[str, Any]) -> str:
    kind, found, context = error["type"], error["input"], error.get("ctx", {})
    key = _key(error["loc"], tables)
    if kind == "missing":
        problem = f"the key {error['loc'][-1]!r} is missing; add it"
    elif kind in ("value_error", "assertion_error"):
        problem = str(context["error"])
    elif kind == "union_tag_not_found":
        problem = f"the key {context['discriminator']} is missing; add it"
    elif kind in ("literal_error", "enum", "union_tag_invalid"):
        word = str(context.get("tag", found))
        choices = context.get("expected") or context["expected_tags"]
        problem = f"{excerpt(word)} is not allowed; use {choices}"
    elif kind in ("model_type", "dict_type", "model_attributes_type"):
        problem = f"{excerpt(str(found))} is not a table; write it as [{key}] with its keys below"
    elif kind in ("list_type", "tuple_type"):
        problem = "this must be a list; write [a, b], or [[double brackets]] for a list of tables"
    elif kind == "string_type":
        problem = f"{excerpt(str(found))} must be text; put it in quotes"
    else:
        rule = re.sub(r"^\w+ should", "it must", error["msg"])
        problem = f"{excerpt(str(found))} is not allowed; {rule}"
    problem += "" if problem.endswith((".", "?")) else "."
    return f"{key}: {problem}" if key else problem


def _key(location: Sequence[str | int], tables: Any) -> str:
    """The place of a fault as the user wrote it, without pydantic's names for union members."""
    key = ""
    for part in location:
        if isinstance(tables, Mapping) and part in tables:
            name = str(part) if re.fullmatch(r"[\w-]+", str(part)) else excerpt(str(part))
            key, tables = f"{key}.{name}" if key else name, tables[part]
        elif isinstance(tables, list) and isinstance(part, int) and part < len(tables):
            key, tables = f"{key}[{part + 1}]", tables[part]
    return key
