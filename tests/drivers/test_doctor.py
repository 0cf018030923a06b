import pytest

from tests.drivers.benches import assert_restored
from vna_acq.cli.main import main
from vna_acq.simulators import Simulator, variants

SYMPTOMS = {
    "raw_ratios": "fail  Raw S-parameters are plain",
    "segment_editing": "fail  A segment table can be written",
    "load_match_names": "fail  The twelve terms",
    "coefficient_order": "fail  One-port terms",
}


def doctor(model, capsys, **options):
    with Simulator(model, options=options) as simulator:
        before = simulator.snapshot()
        status = main(["doctor", simulator.resource])
        assert_restored(simulator, before)
    return status, capsys.readouterr().out


def test_a_sound_analyzer_passes(model, capsys):
    status, output = doctor(model, capsys)
    identity, *findings = output.splitlines()
    assert status == 0 and model.upper() in identity
    assert len(findings) > 10 and all(line.startswith("pass  ") for line in findings)


@pytest.mark.parametrize(
    ("model", "side"),
    [(m, side) for m in ("e8361c", "ms4642b") for side in variants(m, tolerable=False)],
)
def test_each_doubt_that_would_change_the_data_is_found(model, side, capsys):
    status, output = doctor(model, capsys, **side)
    assert status == 1
    assert SYMPTOMS[next(iter(side))] in output
