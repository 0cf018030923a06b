"""Each comparison checks that both sides agree, and returns (our seconds, the other's seconds)."""

import contextlib
import io
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections import deque
from functools import partial
from pathlib import Path

import numpy as np
import skrf
from numpy.testing import assert_allclose

import vna_acq as va
from benchmarks.solt import Solt, with_uncertainty
from benchmarks.validation.methods import BAND, LENGTHS, RandomBench
from vna_acq.rf.time_domain import impulse_response


def timed(function, repeats=5):
    """The seconds of the fastest call, which other load disturbs least, and the last answer."""
    seconds, answer = [], None
    for _ in range(repeats):
        answer = None  # so that two answers never count towards the peak memory
        start = time.perf_counter()
        answer = function()
        seconds.append(time.perf_counter() - start)
    return min(seconds), answer


def with_peak_memory(compare):
    """Adds the peak memory of this process, in GB."""
    ours, theirs = compare()
    unit = 1 if sys.platform == "darwin" else 1024
    return ours, theirs, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def solt_beside_scikit_rf(points=10_001):
    work = Solt(points)
    ours, (values, _) = timed(work.ours, 9)
    theirs, judged = timed(partial(work.scikit_rf, *work.networks()))
    assert_allclose(values, judged, rtol=0, atol=1e-10)
    return ours, theirs


def solt_beside_gtc(points=1_001):
    work = Solt(points)
    # A short call could slip between the disturbances that GTC's long one cannot avoid.
    calls = max(1, points // 5)
    batch, (values, covariance) = timed(lambda: deque((work.ours() for _ in range(calls)), 1)[0], 3)
    theirs, (judged, judged_covariance) = timed(work.gtc, 3)
    assert_allclose(values, judged, rtol=0, atol=1e-10)
    scale = abs(covariance).max(axis=(1, 2), keepdims=True)
    assert_allclose(covariance / scale, judged_covariance / scale, rtol=0, atol=1e-8)
    return batch / calls, theirs


def multiline_trl(points=750):
    """Every raw number, switch term and length is uncertain."""
    bench = RandomBench(np.linspace(*BAND, points))
    f, reflect = bench.f, bench.raw(bench.reflect(-0.97 * bench.delayed(2e-12)))
    lines, device = [bench.raw(bench.line(x)) for x in LENGTHS], bench.raw(bench.device)

    def ours():
        calibration = va.calibration.multiline_trl(
            [with_uncertainty(f, s, f"line/{n}") for n, s in enumerate(lines)],
            [va.uncertain(x, 5e-6, f"length/{n}") for n, x in enumerate(LENGTHS)],
            with_uncertainty(f, reflect, "reflect", np.eye(2)),
            er_estimate=2.4,
            switch_terms=[with_uncertainty(f, s, "switch") for s in bench.switch],
        )
        s = calibration.correct(with_uncertainty(f, device, "device")).s
        return s.value, s.covariance()

    def theirs(lines, reflect, switch, device):
        return (
            skrf.calibration.TUGMultilineTRL(
                lines, LENGTHS, 2.4, [reflect], [-1], switch_terms=switch
            )
            .apply_cal(device)
            .s
        )

    inputs = [[*map(bench.network, x)] for x in (lines, [reflect, device], bench.switch)]
    our_time, (values, _) = timed(ours, 9)
    their_time, judged = timed(partial(theirs, inputs[0], inputs[1][0], inputs[2], inputs[1][1]))
    assert_allclose(values, judged, rtol=0, atol=1e-8)
    return our_time, their_time


def monte_carlo(points=201, trials=10_000, looped=100):
    work, rng = Solt(points), np.random.default_rng(0)
    ours, result = timed(lambda: va.monte_carlo(work.corrected, trials), 3)
    theirs, sample = timed(lambda: [work.scikit_rf(*work.networks(rng)) for _ in range(looped)], 3)
    variance = np.trace(result.element_covariance(), 0, -2, -1)
    ratio = np.median(np.var(sample, axis=0, ddof=1) / variance, axis=0)
    assert (abs(ratio - 1) < 3 / np.sqrt(looped)).all()
    assert (abs(np.mean(sample, axis=0) - result.mean) < 5 * np.sqrt(variance / looped)).all()
    return ours, theirs * trials / looped


def impulse(points=10_001):
    """From the corrected S21 to the impulse response and its uncertainty at every time."""
    work = Solt(points)
    reference, _ = timed(work.ours)
    s21 = work.corrected()[:, 1, 0]

    def ours():
        response = impulse_response(work.bench.f, s21).values
        return response, response.std()

    seconds, (response, u) = timed(ours)
    # Away from 0 Hz and the last point, its spectrum is S21 under a Kaiser window.
    window = abs(np.fft.rfft(response.value)[1:-1] / s21.value[:-1])
    kaiser = np.kaiser(2 * points + 1, 6)[points + 1 : -1]
    assert_allclose(window / window[0], kaiser / kaiser[0], rtol=1e-6)
    # A few times again, by the slow route through the transform's adjoint.
    times = np.array([0, points // 3, points, points + 7])
    assert_allclose((response[times] + 0 * s21.real[times % points]).std(), u[times], rtol=1e-8)
    return seconds, reference


def solt_scaling(points=10_001, more=100_001):
    few, _ = timed(Solt(points).ours, 9)
    work = Solt(more)
    many, (values, _) = timed(work.ours, 3)
    assert_allclose(values, work.bench.device, rtol=0, atol=1e-9)
    return many, few


def _command(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, timeout=900)


def analyze_scaling(points=1_601, more=16_001):
    """The `solt` template, which states every influence, from the run folder to all its files."""
    from vna_acq.cli.main import main

    def analyze(count, folder):
        plan, run = Path(folder, f"plan-{count}.toml"), Path(folder, f"run-{count}")
        _command("-m", "vna_acq", "init", "solt", plan)
        text = plan.read_text(encoding="utf-8")
        for key, value in (("points", count), ("connections", 10)):
            text, changes = re.subn(rf"(?m)^{key} = \d+", f"{key} = {value}", text)
            assert changes == 1
        plan.write_text(text, encoding="utf-8")
        _command("-m", "vna_acq", "run", plan, "--out", run, "--operator", "simulated")
        written = va.read_network(run / "results" / "dut.s2p").s.value
        with contextlib.redirect_stdout(io.StringIO()):
            seconds, status = timed(lambda: main(["analyze", str(run)]), 3)
        assert status == 0
        assert_allclose(va.read_network(run / "results" / "dut.s2p").s.value, written)
        return seconds

    with tempfile.TemporaryDirectory() as folder:
        few = analyze(points, folder)
        return analyze(more, folder), few


def start_up():
    ours, _ = timed(lambda: _command("-m", "vna_acq", "--help"), 9)
    theirs, _ = timed(lambda: _command("-c", "import skrf"), 9)
    return ours, theirs
