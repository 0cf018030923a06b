import numpy as np
import pytest

import vna_acq as va
from tests.rf.judges import plain, read
from vna_acq.cli.main import main
from vna_acq.formats import write_network
from vna_acq.rf.verification import verify

F = np.linspace(1e9, 10e9, 10)


@pytest.mark.parametrize(
    ("offset", "options", "status"),
    [(0.001, [], 0), (0.01, [], 1), (0.01, ["--u", "0.005"], 0), (0, ["--u", "-1"], 2)],
)
def test_exit_status(tmp_path, capsys, offset, options, status):
    s = va.uncertain(np.full(10, 0.1 + 0j), 0.001, "kit")
    va.UncertainNetwork(F, s).save(tmp_path / "result.h5")
    write_network(plain(F[1:] - 1e8, np.full(9, 0.1 + offset)), tmp_path / "reference.s1p")
    files = [str(tmp_path / name) for name in ("result.h5", "reference.s1p")]
    assert main(["verify", *files, *options]) == status
    assert ["pass: mean", "fail: mean", "zero or more"][status] in "".join(capsys.readouterr())


def test_a_measured_mismatch_agrees_with_its_certificate(shared_data):
    coax, names = shared_data / "coax-292", ("short", "open", "match", "mismatch")
    *standards, device = (
        va.mean([read(path).s11 for path in sorted((coax / f"raw/{name}_p1").iterdir())])
        for name in names
    )
    ideals = [plain(device.f, read(coax / f"definitions/{n}.s1p").s[-435:]) for n in names[:3]]
    result = va.calibration.sol(standards, ideals).correct(device)
    certificate = va.read_network(shared_data / "formats/metas/mismatch_converted.sdatcv")
    comparison = verify(result, certificate)
    assert comparison.passed
    on_both_grids = np.abs(comparison.difference.f[:, None] - device.f).min(axis=1) < 1
    assert on_both_grids.sum() == 81
    assert (comparison.en[on_both_grids].max() * 2.4477) ** 2 == pytest.approx(0.4, abs=0.06)
