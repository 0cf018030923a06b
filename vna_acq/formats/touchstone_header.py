"""The option line of a Touchstone file, and the keywords of version 2."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from vna_acq.errors import InputError
from vna_acq.formats.numbers import FREQUENCY_UNITS, Line, fault, looks_like_data, parse_numbers
from vna_acq.formats.options import ReadOptions
from vna_acq.inputs.text import excerpt
from vna_acq.inputs.toml import suggest

_EXAMPLE = "'# GHz S RI R 50'"
_KEYWORDS = (
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed-mode order",
    "begin information",
    "end information",
    "network data",
    "noise data",
    "end",
)


@dataclass(frozen=True)
class OptionLine:
    unit: float = 1e9
    parameter: str = "s"
    form: str = "ma"
    resistances: tuple[float, ...] | None = None


@dataclass
class Section:
    """One data set: its lines of options, the lines of each keyword, and its rows."""

    option_lines: list[Line] = field(default_factory=list)
    keywords: dict[str, list[Line]] = field(default_factory=dict)
    rows: list[Line] = field(default_factory=list)

    def count(self, keyword: str, source: str) -> int | None:
        if keyword not in self.keywords:
            return None
        line, text = self.keywords[keyword][-1]
        if not re.fullmatch(r"[0-9]{1,12}", text) or int(text) < 1:
            raise fault(source, line, f"[{keyword.title()}] needs a positive count; correct it")
        return int(text)

    def choice(self, keyword: str, choices: Sequence[str], source: str) -> str | None:
        if keyword not in self.keywords:
            return None
        line, text = self.keywords[keyword][-1]
        if text.lower() not in choices:
            problem = f"[{keyword.title()}] is {excerpt(text)}; use {' or '.join(choices)}"
            raise fault(source, line, problem)
        return text.lower()

    def references(self, source: str) -> list[float] | None:
        if "reference" not in self.keywords:
            return None
        rows = [row for row in self.keywords["reference"] if row[1]]
        return list(parse_numbers(rows, source).values) if rows else []


def split_sections(lines: Sequence[Line], source: str) -> list[Section]:
    """Sort lines into data sets. Words above the data are a title; among them, a fault."""
    sections, keyword = [section := Section()], ""
    for number, text in lines:
        mark = text[0]
        if section.rows and mark not in "#[" and keyword in ("", "network data"):
            section.rows.append((number, text))
            continue
        named = re.match(r"\[([^\]]*)\](.*)", text)
        name = " ".join(named[1].lower().replace("_", " ").split()) if named else ""
        if keyword == "begin information" and name != "end information":
            continue
        if section.rows and (name == "version" or mark == "#"):
            sections.append(section := Section())
            keyword = ""
        if mark == "#":
            section.option_lines.append((number, text))
        elif named and name in _KEYWORDS:
            section.keywords[keyword := name] = [(number, named[2].strip())]
        elif mark == "[" and (section.keywords or section.rows):
            remedy = suggest(name, _KEYWORDS).rstrip(".")
            raise InputError(f"{source}, line {number}: {excerpt(text)} is no keyword; {remedy}")
        elif keyword in ("reference", "noise data", "mixed-mode order"):
            section.keywords[keyword].append((number, text))
        elif keyword == "end":
            if looks_like_data(text):
                raise fault(source, number, "these numbers follow [End]; move or remove them")
        elif keyword not in ("", "network data", "end information") and not _value(
            section, keyword
        ):
            section.keywords[keyword] = [(number, text)]
        elif looks_like_data(text) or _is_damaged_row(text, section):
            section.rows.append((number, text))
            keyword = ""
    return _without_stray_sections(sections, source)


def option_line(section: Section, source: str, options: ReadOptions) -> OptionLine:
    """The option line that the file states or, if it has none, that the user gives."""
    given = parse_option_line(options.option_line) if options.option_line else None
    if options.option_line and not given:
        raise InputError(f"The option option_line is not valid; write it like {_EXAMPLE}.")
    parsed = [(row, parse_option_line(row[1])) for row in section.option_lines]
    # A lone # means the defaults, unless it only frames a title.
    valid = [(row, line) for row, line in parsed if line and (row[1] != "#" or len(parsed) == 1)]
    for (number, _), line in valid:
        if line != (given or valid[0][1]):
            other = "the option option_line" if given else f"line {valid[0][0][0]}"
            raise fault(source, number, f"the option line contradicts {other}; remove one of them")
    if found := given or (valid[0][1] if valid else None):
        return found
    if parsed:
        number, text = parsed[-1][0]
        problem = f"{excerpt(text)} is not a valid option line; mend it to read like {_EXAMPLE}"
        raise fault(source, number, f"{problem}, or give one with the option option_line")
    raise InputError(
        f"{source} has no option line, so its frequency unit and number format are unknown; "
        f"give them with the option option_line, such as {_EXAMPLE}."
    )


def parse_option_line(text: str) -> OptionLine | None:
    """The meaning of an option line, or None if it is not one."""
    text = re.sub(r"(?<=\d),(?=\d)", ".", text.lower().lstrip("# \t"))
    resistance = re.search(r"\br((?:[\s,;=]*+\+?\d++\.?\d*+(?:e[+-]?\d+)?)+)(?:\s*ohms?)?", text)
    ohms = None
    if resistance:
        ohms = tuple(map(float, re.findall(r"\d+\.?\d*(?:e[+-]?\d+)?", resistance[1])))
        text = text.replace(resistance[0], " ", 1)
    words = re.findall(r"[^\s,;]+", text)
    units = [FREQUENCY_UNITS[word] for word in words if word in FREQUENCY_UNITS]
    parameters = [word for word in words if word in ("s", "z", "y", "h", "g")]
    forms = [word for word in words if word in ("ri", "ma", "db")]
    counts = (len(units), len(parameters), len(forms))
    if sum(counts) != len(words) or max(counts) > 1:
        return None
    return OptionLine([*units, 1e9][0], [*parameters, "s"][0], [*forms, "ma"][0], ohms)


def _value(section: Section, keyword: str) -> str:
    return section.keywords[keyword][0][1]


def _is_damaged_row(text: str, section: Section) -> bool:
    """Below the option line, only names of columns may be passed over."""
    has_options = any(
        parse_option_line(line) for _, line in section.option_lines[-1:] if line != "#"
    )
    return has_options and bool(re.search(r"^[+-]?\d|\d\.\d", text))


def _without_stray_sections(sections: list[Section], source: str) -> list[Section]:
    first, *others = sections
    # A date or a serial number above the option line is part of a title, though it is numeric.
    headless = others and not first.option_lines and not first.keywords
    if headless:
        widths = {len(text.split()) for _, text in others[0].rows[:1]}
        if not any(len(text.split()) in widths for _, text in first.rows):
            sections = others
    for section in sections[1:]:
        if not any(parse_option_line(text) for _, text in section.option_lines):
            number = [*section.option_lines, *section.keywords.get("version", [])][0][0]
            raise fault(source, number, "this line interrupts the data; start a comment with !")
    return sections
