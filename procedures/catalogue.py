"""The plan templates: the files of the templates folder."""

import os
import re
from pathlib import Path

from vna_acq.errors import InputError
from vna_acq.inputs.text import excerpt
from vna_acq.inputs.toml import suggest
from vna_acq.runs.writer import writing

_FOLDER = Path(__file__).parent / "templates"


def templates() -> dict[str, str]:
    """The name of each template, and its first line."""
    paths = sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem)
    return {p.stem: p.read_text("utf-8").partition("\n")[0].removeprefix("# ") for p in paths}


def template_text(name: str) -> str:
    """A template, with each line ``#include PART`` replaced by that part."""
    if name not in templates():
        raise InputError(f"There is no template {excerpt(name)}; {suggest(name, templates())}")
    return re.sub(
        r"(?m)^#include ([\w-]+)\n",
        lambda match: (_FOLDER / "parts" / f"{match[1]}.toml").read_text("utf-8"),
        (_FOLDER / f"{name}.toml").read_text("utf-8"),
    )


def write_template(name: str, plan: Path) -> list[Path]:
    """Write a template and the files that go with it. Nothing is overwritten."""
    contents = {plan: template_text(name).encode("utf-8")}
    companions = (path for path in sorted((_FOLDER / name).glob("*")) if path.is_file())
    contents |= {plan.parent / path.name: path.read_bytes() for path in companions}
    for path in contents:
        if os.path.lexists(path):
            raise InputError(f"{path} already exists; choose another name or folder.")
    with writing(plan.parent):
        plan.parent.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            with open(path, "xb") as file:
                file.write(content)
    return list(contents)
