import re
from typing import Literal

import pytest
from pydantic import Field

from vna_acq.errors import InputError
from vna_acq.inputs.quantities import Frequency
from vna_acq.inputs.toml import Strict, load_toml


class Band(Strict):
    stop: Frequency
    points: int = Field(2, ge=2)
    spacing: Literal["linear", "log"] = "linear"


class Plan(Strict):
    version: Literal[1] = 1
    bands: tuple[Band, ...] = ()


def test_a_file_from_notepad_loads(tmp_path):
    path = tmp_path / "plan.toml"
    path.write_bytes('[[bands]]\r\nstop = "67 GHz"\r\n'.encode("utf-16"))
    assert load_toml(path, Plan).bands[0].stop == 67e9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[bands]]\nstop = 1\n[[bands]]\nstpo = 1", "bands[2]: unknown key 'stpo'; did you mean"),
        ("[[bands]]", "bands[1]: the key 'stop' is missing"),
        ("[[bands]]\nstop = 1\npoints = 1", "bands[1].points: '1' is not allowed; it must be"),
        ("[[bands]]\nstop = 1\npoints = true", "bands[1]: points must be a number"),
        ("[[bands]]\nstop = 1\nspacing = 'lin'", "use 'linear' or 'log'"),
        ("[bands]\nstop = 1", "[[double brackets]]"),
        ("version = 2\nnew = 1", "has version 2, but this vna-acq reads up to version 1"),
        ("\nstop = 67 GHz", "line 2: 'stop = 67 GHz' is not valid TOML"),
        ("stop = 67 GHz", "a unit in quotes"),
        ("stop = 1,5", "decimal point"),
        ("name = “a”", "straight quotes"),
        ('file = "C:\\Users\\a.s1p"', "single quotes"),
        ("a = 1\na = 2", "only once"),
        ("a = " + "[" * 40 + "]" * 40, "nests over 32"),
        ("a = " + "[" * 2000, "nests over 32"),
        ("a" + ".a" * 2000 + " = 1", "nests over 32"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named_with_its_place_and_remedy(tmp_path, text, message):
    path = tmp_path / "plan.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"plan\.toml.*" + re.escape(message)):
        load_toml(path, Plan)
