"""Verification of whole runs on the simulated bench."""

import pytest

from benchmarks.validation.rig import record_of, stated_bench, stated_plan, sweep
from vna_acq.analysis import analyze
from vna_acq.rf.network import UncertainNetwork
from vna_acq.rf.verification import verify

KIT = 'name = "own"\nbased_on = "example-K"\n'
# 3 mm more than the real thru is 10 ps.
LONG_THRU = """
[[standards]]
name = "thru"
kind = "thru"
stop = "40 GHz"
length = "19 mm"
loss = "3 Gohm/s"
"""


def analysed(folder, kit, bench, **tables):
    (folder / "kit.toml").write_text(kit, "utf-8")
    calibration = {"method": "solt", "kit": str(folder / "kit.toml"), "sex": "female"}
    plan = {"sweep": sweep(1, 10, 19), "calibration": calibration, "devices": {"attenuator": {}}}
    return analyze(record_of(stated_plan(plan | tables), bench))


@pytest.mark.parametrize(
    ("kit", "failures"), [(KIT, 0), (KIT + LONG_THRU, 1)], ids=["right", "off"]
)
def test_a_thru_misstated_by_10_ps_fails_the_plans_step(tmp_path, kit, failures):
    bench, f = (
        stated_bench(1, actual_kits={"own": "example-K"}),
        [1e9 + n * 1.3e9 for n in range(9)],
    )
    UncertainNetwork(f, bench.truth("attenuator", f)).save(tmp_path / "truth.h5")
    step = {"of": "attenuator", "reference": str(tmp_path / "truth.h5"), "u": 1e-4}
    result = analysed(tmp_path, kit, bench, verify={"check": step})
    assert len(result.failures) == failures
    assert all("most in S21" in text or "most in S12" in text for text in result.failures)


@pytest.mark.parametrize(("serial", "cancels"), [('serial = "17"\n', True), ("", False)])
def test_a_kit_cancels_between_two_runs_if_it_has_a_serial(tmp_path, serial, cancels):
    bench = stated_bench(2, actual_kits={"own": "example-K"})
    first, second = (analysed(tmp_path, KIT + serial, bench).devices["attenuator"] for _ in "12")
    comparison = verify(first, second)
    assert comparison.passed
    shares = comparison.difference.s[:, 0, 0].budget(1).shares()
    assert shares["kit"].max() < 1e-3 if cancels else shares["kit"].min() > 0.9
