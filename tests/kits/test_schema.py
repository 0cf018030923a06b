import re

import numpy as np
import pytest
from hypothesis import given, strategies as st

from tests.kits.helpers import FIXTURES, kit_of, standard_of
from vna_acq.cli.main import main
from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.kits.kit import load_kit

XKT = (FIXTURES / "sample.xkt").read_text(encoding="ascii")


def saved(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return load_kit(path)


def test_a_version_1_kit_loads():
    kit = load_kit("kit-v1.toml", FIXTURES)
    assert [s.entry.model for s in kit.standards] == ["polynomial", "coaxial", "data", "estimate"]
    assert [s.stop for s in kit.standards] == [26.5e9, np.inf, 20e9, np.inf]
    assert kit.standard("short").parameters()["inner diameter"].std() == pytest.approx(
        4e-6 / 3**0.5
    )
    assert kit.standard("thru", "female-female").delay == pytest.approx(90e-12, abs=1e-20)


def test_a_newer_kit_is_refused(tmp_path):
    with pytest.raises(InputError, match="upgrade vna-acq"):
        saved(tmp_path / "a.toml", "version = 2\nbased_on = 'a later kit'")


def test_a_kit_based_on_a_built_in_one_replaces_only_what_it_names(tmp_path):
    text = """based_on = "85058B"
    serial = "7"
    uncertainty.load.reflection.u = 0.003
    standards = [{ name = "open", kind = "open", sex = "Male", delay = "10 ps" }]
    """
    kit, base = saved(tmp_path / "a.toml", text.replace("\n", "\r\n"), "utf-16"), load_kit("85058b")
    assert (kit.file.serial, len(kit.standards)) == ("7", len(base.standards))
    assert kit.standard("open", "male").delay == 10e-12
    assert kit.standard("open", "female").entry == base.standard("open", "female").entry
    assert kit.standard("load", "male").definition(1e9).s.real.std() == pytest.approx(0.003)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("open", {"dealy": "1 ps"}, "standards[1]: unknown key 'dealy'; did you mean 'delay'?"),
        ("open", {"delay": 18.0}, "standards[1].delay: 18 needs its unit"),
        ("open", {"delay": "-18 ps", "loss": "2 Gohm/s"}, "negative"),
        ("open", {"loss": 2.2}, "needs its unit"),
        ("open", {"c": [49e-15]}, "seem to be in SI units"),
        ("open", {"l": [1]}, "l has no meaning for kind 'open'"),
        ("open", {"delay": "1 ps", "length": "1 mm"}, "keep one"),
        ("open", {"file": "a.s1p", "delay": "1 ps"}, "file and delay both describe"),
        ("open", {"fits": [{"stop": 1e9}, {"start": 2e9}]}, "no fit continues from 1 GHz"),
        ("open", {"start": 2e9, "fits": [{"stop": 1e9}]}, "no frequency"),
        ("thru", {"sex": "male"}, 'like "male-female"'),
        ("open", {"uncertainty": {"phase": {"limit": "1 deg"}}}, "phase only"),
        ("open", {"uncertainty": {"phase": {"limit": 1}}}, "needs its unit"),
        ("load", {"uncertainty": {"magnitude": {"u": 0.01}}}, "add its return loss"),
        ("load", {"uncertainty": {"reflection": {"limit": 35}}}, 'write dB as "35 dB"'),
        ("load", {"uncertainty": {"reflection": {}}}, "give a limit, or a standard uncertainty"),
        ("load", {"uncertainty": {"reflection": {"u": 0.1, "limit": 0.1}}}, "both limit and u"),
        ("load", {"uncertainty": {"reflection": {"u": 0.1, "k": 2}}}, "coverage factor"),
        ("load", {"uncertainty": {"reflection": {"u": [[2, 0.1], [1, 0.1]]}}}, "out of order"),
        ("load", {"uncertainty": {"reflection": {"u": [2, 0.1]}}}, "[[upper frequency, figure]"),
        ("load", {"uncertainty": {"reflection": {"u": [[2]]}}}, "[[upper frequency, figure]"),
    ],
)
def test_a_doubtful_standard_is_refused(kind, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        standard_of(kind, **keys)


def test_names_that_match_nothing_are_refused():
    with pytest.raises(InputError, match="did you mean '85058B'"):
        load_kit("85058")
    with pytest.raises(InputError, match="give the sex as female or male"):
        load_kit("85058B").standard("open")
    with pytest.raises(InputError, match="did you mean 'open'"):
        kit_of({"name": "open", "kind": "open"}, uncertainty={"opne": {}})
    with pytest.raises(InputError, match="two standards are open"):
        kit_of({"name": "open", "kind": "open"}, {"name": "open", "kind": "open", "sex": "male"})


@pytest.mark.parametrize(
    ("f", "names"),
    [
        ([1e9, 35e9], "open short load"),
        ([35e9], "open short short-2 short-3 short-4 load"),
        ([35e9, 67e9], "open short short-2 short-3 short-4"),
        ([1e9, 67e9], "open short short-2 short-3 short-4 load"),
    ],
)
def test_the_sweep_chooses_the_one_ports(f, names):
    assert [s.name for s in load_kit("85058B").one_ports(f, "male")] == names.split()


def test_named_one_ports_keep_their_order_and_must_serve():
    kit, names = load_kit("85058B"), ["short-3", "open", "short"]
    assert [s.name for s in kit.one_ports([40e9], "male", names)] == names
    with pytest.raises(InputError, match="from 35 GHz to 67 GHz, but the sweep reaches 1 GHz"):
        kit.one_ports([1e9], "male", names)
    with pytest.raises(InputError, match="not a known one-port"):
        kit.one_ports([1e9], "male", ["open", "short", "thru"])


def test_too_few_or_equal_standards_are_refused():
    with pytest.raises(InputError, match="At 70 GHz the kit 85058B has 0 of the three"):
        load_kit("85058B").one_ports([1e9, 70e9], "male")
    kinds = {"a": "short", "b": "short", "c": "load"}
    with pytest.raises(InputError, match="equal standards: among a, b, c"):
        kit_of(*({"name": n, "kind": kind} for n, kind in kinds.items())).one_ports([1e9])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_xkt_kit_is_the_same_as_its_toml(tmp_path, encoding):
    kit, f = saved(tmp_path / "a.XKT", "\n" + XKT, encoding), [1e9, 26e9]
    expected = load_kit(FIXTURES / "kit-v1.toml").standard("open").nominal(f)
    assert kit.standard("open").nominal(f) == pytest.approx(expected, abs=1e-14)
    assert kit.standard("short").entry.l == pytest.approx([2, -100, 2, -0.01])
    assert (kit.standard("thru").stop, kit.standard("load").evaluated) == (26.5e9, False)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("FixedLoadStandard", "DataBasedStandard", "'LOAD' is a DataBasedStandard"),
        ("Coaxial", "Waveguide", "not coaxial"),
        ("<C1>-3E-25</C1>", "", "C1 of 'OPEN' is missing"),
        ("5E-14", "5 fF", "'5 fF', not a number"),
        ("</CalKit>", "", r"line \d+: the XML is cut"),
        ("<CalKit>", "<!DOCTYPE CalKit><CalKit>", "document type"),
    ],
)
def test_what_an_xkt_cannot_say_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        saved(tmp_path / "a.xkt", XKT.replace(old, new))


def test_a_sliding_load_is_left_out_aloud(tmp_path):
    with pytest.warns(VnaAcqWarning, match="sliding load"):
        kit = saved(tmp_path / "a.xkt", XKT.replace("FixedLoad", "SlidingLoad"))
    assert [s.name for s in kit.standards] == ["open", "short", "thru"]


def test_standards_of_one_kind_are_told_apart_aloud(tmp_path):
    load = re.search(r"(?s)<FixedLoadStandard>.*</FixedLoadStandard>", XKT)[0]
    with pytest.warns(VnaAcqWarning, match="female load is 'LOAD.*female load-2 is 'LOWBAND"):
        saved(tmp_path / "a.xkt", XKT.replace(load, load + load.replace("LOAD", "LOWBAND")))


@given(st.integers(0, len(XKT)), st.integers(0, 30), st.text("019.E-<>/ x", max_size=3))
def test_any_edit_of_an_xkt_gives_a_kit_or_a_message(tmp_path_factory, start, gap, new):
    path = tmp_path_factory.getbasetemp() / "edited.xkt"
    try:
        kit = saved(path, XKT[:start] + new + XKT[start + gap :])
    except InputError as error:
        assert "edited.xkt" in str(error)
    else:
        assert all(np.isfinite(x.nominal(x.stop)).all() for x in kit.standards)


def test_a_real_xkt_kit(shared_data):
    kit = load_kit(shared_data / "formats" / "xkt" / "sma_user_kit.xkt")
    assert [s.name for s in kit.one_ports([1e9, 6e9], "male")] == ["open", "short", "load"]
    assert kit.standard("open", "female").entry.c == pytest.approx([-4.87, -1140.3, 2176.5, -213.5])
    assert kit.standard("thru", "female-male").entry.flush
    assert kit.standard("thru", "male-female").entry.flush
    assert kit.standard("thru", "female-female").delay == 41e-12


@pytest.mark.parametrize(
    "source", ["85058B", str(FIXTURES / "sample.xkt")], ids=["built in", "xkt"]
)
def test_an_exported_kit_is_the_same_kit(tmp_path, source):
    words = ["export", source, "--out", str(tmp_path / "mine.toml")]
    assert (main(words), main(words)) == (0, 2)
    assert load_kit("mine.toml", tmp_path).file == load_kit(source).file
