"""One small network in each format, saved in other ways or damaged."""

import re
import warnings

import pytest
from hypothesis import given, strategies as st

from tests.formats.helpers import SUFFIXES, assert_is_the_amplifier, read, sample
from vna_acq.errors import InputError, VnaAcqWarning


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", re.sub(r",(?!\d\])", ";", text))


WAYS = {
    "clean": lambda text: text,
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "no last ending": str.rstrip,
    "upper case": str.upper,
    "lower case": str.lower,
    "indented": lambda text: re.sub(r"(?m)^", " \t", text),
    "trailing blanks": lambda text: text.replace("\n", " \t\n"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n \n"),
    "tabs": lambda text: re.sub(r"(?<=\d) ", "\t", text),
    "title": lambda text: "Amplifier 7, second try\n20 12 2026\n\n" + text,
    "identity": lambda text: "Agilent Technologies,E8361A,US0000,A.07.50\n" + text,
    "block header": lambda text: f"#9{len(text):09}{text}",
    "decimal commas": decimal_commas,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("saved")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same_numbers(folder, suffix, way):
    assert_is_the_amplifier(read(folder / f"a{suffix}", WAYS[way](sample(suffix))))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_content_tells_the_format(folder, suffix):
    assert_is_the_amplifier(read(folder / "a.txt", sample(suffix)))


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: re.sub(r"(?m)^((?:!|BEGIN|END).*|)$", r"\1,,,,,,,,", text),
        lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
        lambda text: re.sub(r"[^,\n]+", lambda m: f'"{m[0].replace(".", ",")}"', text),
        lambda text: "sep=;\n" + text.replace(",", ";"),
        lambda text: re.sub(r"(?m)^(Freq.*|\d.*)$", r"remark,\1", text),
    ],
    ids=["padded", "quoted", "quoted decimal commas", "sep line", "text column"],
)
def test_a_csv_that_went_through_a_spreadsheet(folder, saved):
    assert_is_the_amplifier(read(folder / "a.csv", saved(sample(".csv"))))


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("damage", ["0.22l4", "", "0.2 214", "nan", "0.22_14", "#VALUE!"])
def test_a_damaged_number_names_its_line(folder, suffix, damage):
    text = sample(suffix)
    line = text[: text.index("0.2214")].count("\n") + 1
    # A version 2 point may break anywhere, so its first line is named.
    lines = f"{line}|{line - 1}" if suffix == ".ts" else line
    with pytest.raises(InputError, match=f"line ({lines}):"):
        read(folder / f"a{suffix}", text.replace("0.2214", damage))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_cut_in_its_last_point_is_refused(folder, suffix):
    text = sample(suffix)
    last = list(re.finditer(r"(?m)^(4\.1|4100000000[,\t]|0\.1121).*\n( .*\n)?", text))[-1]
    for end in range(last.start() + 1, last.end() - 1):
        with pytest.raises(InputError, match=r"line \d+"):
            read(folder / f"a{suffix}", text[:end])


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(st.data())
def test_any_edit_gives_a_network_or_a_message(folder, suffix, data):
    text = sample(suffix)
    start = data.draw(st.integers(0, len(text)))
    gap, new = data.draw(st.tuples(st.integers(0, 30), st.text('019.,;e-#![]" \t\nS', max_size=3)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", VnaAcqWarning)
        try:
            network = read(folder / f"a{suffix}", text[:start] + new + text[start + gap :])
        except InputError as error:
            assert str(error).startswith(str(folder))
        else:
            assert len(network.f) <= 3


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("a.s1p", "1 0 0.00012\n2 0 9.8e-05\n3 0 7.654321"),
        ("a.s1p", "1 0 0.125\n2 0 0.1"),
        ("a.s2p", "1 0 -10.00 0 -20.00 0 -30.00 0 -4"),
    ],
    ids=["lost exponent", "two points", "one point"],
)
def test_a_last_number_that_may_be_cut_warns(folder, name, rows):
    with pytest.warns(VnaAcqWarning, match="seems cut"):
        read(folder / name, f"# Hz S RI\n{rows}")
