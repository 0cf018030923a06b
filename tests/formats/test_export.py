import numpy as np
import pytest

from tests.formats.helpers import FIXTURES, assert_is_the_amplifier
from vna_acq.cli.main import main
from vna_acq.formats import read_network, write_network
from vna_acq.rf.network import UncertainNetwork
from vna_acq.rf.storage import save_arrays


def export(*words):
    return main(["export", *map(str, words)])


@pytest.fixture
def run(tmp_path):
    results = tmp_path / "run" / "results"
    results.mkdir(parents=True)
    network = read_network(FIXTURES / "amplifier.sdatcv")
    for name in ("amp.h5", "amp.s2p", "other.h5", "other.s2p"):
        write_network(network, results / name, ["Warning: simulated"])
    save_arrays(results / "pulse.h5", {"v": network.s[:, 0, 0]})
    return results.parent


def test_a_run_is_exported_with_its_warnings_and_a_note_of_what_is_dropped(run, capsys):
    assert export(run) == 0
    assert sorted(path.name for path in (run / "exports").iterdir()) == [
        "amp.sdatcv",
        "other.sdatcv",
    ]
    back = read_network(run / "exports" / "amp.sdatcv")
    assert_is_the_amplifier(back)
    assert back.s[:, 1, 0].real.std() == pytest.approx(0.002)
    text = (run / "exports" / "amp.sdatcv").read_text(encoding="ascii")
    assert [line for line in text.splitlines() if "%" in line] == ["% Warning: simulated"]
    assert capsys.readouterr().out.count("drops the budget") == 1


def test_a_result_that_was_handed_on_alone_still_has_its_warnings(run, tmp_path):
    assert export(run, "--device", "amp", "--out", tmp_path / "alone.h5") == 0
    assert export(tmp_path / "alone.h5", "--format", "touchstone") == 0
    assert (tmp_path / "alone.s2p").read_text(encoding="ascii").startswith("! Warning: simulated")


def test_nothing_is_overwritten_unasked(run, capsys):
    words = [run, "--device", "amp", "--format", "touchstone2"]
    assert export(*words) == 0
    assert export(*words, "--format", "csv") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert [path.name for path in (run / "exports").iterdir()] == ["amp.ts"]
    assert export(*words, "--overwrite") == 0
    assert export(run / "results" / "amp.s2p", "--format", "touchstone", "--overwrite") == 2
    assert export(run, "--format", "h5", "--out", run / "results", "--overwrite") == 2


def test_an_ambiguous_file_is_converted_once_it_is_settled(tmp_path, capsys):
    source, out = tmp_path / "a.txt", tmp_path / "new" / "a.s1p"
    source.write_text("1 0.1 0\n1 0.3 0\n", encoding="ascii")
    assert export(source, "--out", out) == 2
    assert "option_line" in capsys.readouterr().err
    assert export(source, "--out", out, "--option-line", "# MHz RI", "--repeats", "2") == 0
    assert out.read_text(encoding="ascii") == "# Hz S RI R 50\n1000000.0 0.3 0.0\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--device", "anp"], "did you mean 'amp'"), (["--format", "sdatvc"], "mean 'sdatcv'")],
)
def test_unknown_names_are_refused(run, capsys, words, message):
    assert export(run, *words) == 2
    assert message in capsys.readouterr().err


def test_a_run_without_results_names_the_remedy(tmp_path, capsys):
    assert export(tmp_path) == 2
    assert "vna-acq analyze" in capsys.readouterr().err


def test_a_name_that_ends_in_a_format_is_a_file_and_never_a_folder(run, capsys):
    out = run / "amp.sdatcv"
    assert export(run, "--out", out) == 2
    assert "--device" in capsys.readouterr().err
    assert export(run, "--out", out, "--device", "amp") == 0
    assert_is_the_amplifier(read_network(out))
    assert export(run, "--out", run / "for-2.4mm") == 0
    assert (run / "for-2.4mm" / "other.sdatcv").is_file()


def test_a_covariance_beyond_the_limit_is_refused_before_it_is_built(tmp_path, capsys):
    write_network(UncertainNetwork([1, 2, 3], np.zeros((3, 64, 64))), tmp_path / "a.h5")
    assert export(tmp_path / "a.h5") == 2
    assert "over the limit" in capsys.readouterr().err
