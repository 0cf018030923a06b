import matplotlib.pyplot as plt
import numpy as np

from vna_acq.uncertainty import normalised_error


def test_the_findings_of_zhu_2024():
    import zhu_2024

    results, truth = zhu_2024.measure(points=41, trials=600)
    twelve, eight = (results[model].devices["dut"] for model in ("12-term", "8-term"))
    low = twelve.f <= 35e9
    assert "k" in results["8-term"].calibration.terms
    assert "forward load match" in results["12-term"].calibration.terms

    for result in results.values():
        s, check = result.devices["dut"].s, result.monte_carlo["dut"]
        u = s.budget().total
        assert (normalised_error(s - truth)[low] <= 1).all()
        # The uncertainty grows with frequency, is larger in reflection, and is mostly the kit's.
        assert u[~low, 0, 0].min() > 3 * u[low, 0, 0].max()
        assert np.median(u[:, 0, 0] / u[:, 1, 0]) > 2
        assert check.network.s.budget(1).shares()["kit"].min() > 0.8
        assert s.budget(1).shares()["repeats"].max() < 0.05
        # The load above 35 GHz is beyond linear propagation.
        assert check.nonlinear[~low, 1, 0].mean() > 0.5
        assert s.budget(1).shares()["higher orders"][~low, 1, 0].max() > 0.3
        assert not check.nonlinear[twelve.f <= 20e9].any()
        assert any("Linearisation fails" in warning for warning in result.warnings)

    # The two models differ little: far less than their uncertainty in reflection.
    ratio = twelve.s.budget().total / eight.s.budget().total
    assert abs(ratio[low, 0, 0] - 1).max() < 0.2
    assert (abs(twelve.s.value - eight.s.value) < twelve.s.budget().total)[low, 0, 0].all()
    plt.close(zhu_2024.plot(results, truth))
