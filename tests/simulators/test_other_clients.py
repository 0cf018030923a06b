"""Clients that others wrote for real instruments. Their known bugs are allowed for here."""

import numpy as np
import pytest
import skrf

from tests.simulators.client import QUIET, raw_of, skip_nagle

F = np.linspace(1e9, 2e9, 11)
PRESET = {"state": "preset"}


def close(a, b):
    np.testing.assert_allclose(a, b, rtol=0, atol=1e-6)


@pytest.fixture
def start(make_simulated_vna):
    def with_device(model, **arguments):
        sim = make_simulated_vna(model, bench=QUIET, **arguments)
        sim.bench.connect("dut", (1, 2))
        return sim

    return with_device


@pytest.mark.parametrize(("model", "protocol"), [("e8361c", "socket"), ("n5227a", "vxi11")])
def test_scikit_rf(start, monkeypatch, model, protocol):
    from skrf.vi.vna.keysight import PNA

    # Unless it is told otherwise, it waits for ever for an E8361's answer to SYST:CAP.
    monkeypatch.setitem(PNA._models, "E8361C", PNA._models["E8362C"])
    sim = start(model, protocol=protocol, options=PRESET)
    pna = PNA(sim.resource)
    with pna._resource as link:
        link.timeout = 5000
        skip_nagle(link)
        pna.ch1.frequency = skrf.Frequency(1, 2, 11, unit="GHz")
        pna.ch1.if_bandwidth = 1000
        network = pna.ch1.get_snp_network((1, 2))
    raw = raw_of(sim, F)
    np.testing.assert_array_equal(network.f, F)
    # It takes the columns S21 and S12 in the wrong order.
    close(network.s, raw.mT)
    assert abs(raw - raw.mT).max() > 0.1
    assert sim.rejected == []


@pytest.mark.parametrize("averaging", [False, True])
def test_qcodes(start, averaging):
    from qcodes.instrument_drivers.Keysight import KeysightN5245A

    sim = start("n5245a", options=PRESET)
    pna = KeysightN5245A("pna", sim.resource, visalib="@py")
    try:
        skip_nagle(pna.visa_handle)
        pna.start(1e9), pna.stop(2e9), pna.points(11), pna.if_bandwidth(1000), pna.power(-17)
        pna.averages(4), pna.averages_enabled(averaging)
        traces = []
        for name in ("S11", "S12", "S21", "S22"):
            pna.trace(name)
            traces.append(pna.polar())
    finally:
        pna.close()
    close(np.array(traces).T.reshape(-1, 2, 2), raw_of(sim, F))
    assert sim.rejected == []


@pytest.mark.filterwarnings("ignore:It is not known whether this device support SCPI")
def test_pymeasure_vectorstar(start, tmp_path):
    from pymeasure.instruments.anritsu import AnritsuMS4642B

    # It knows no greeting.
    sim = start("ms4642b", options={"greeting": "none"})
    counts = dict.fromkeys(("installed_ports", "active_channels", "traces_per_channel"), "auto")
    star = AnritsuMS4642B(sim.resource, visa_library="@py", read_termination="\n", **counts)
    with star.adapter.connection as link:
        skip_nagle(link)
        assert len(star.check_errors()) == 1
        star.ch_1.frequency_start, star.ch_1.frequency_stop = 1e9, 2e9
        star.ch_1.number_of_points, star.ch_1.bandwidth = 11, 1e4
        star.ch_1.hold_function, star.ch_1.averaging_enabled = "HOLD", False
        star.ch_1.tr_1.measurement_parameter = "S21"
        star.read_datafile(1, 11, "HZ", "REIM", tmp_path / "dut.s2p")
        # It leaves the block's final LF unread.
        assert link.read() == ""
        assert star.id.startswith("ANRITSU,MS4642B")
    lines = (tmp_path / "dut.s2p").read_text(encoding="ascii").splitlines()
    rows = np.array([line.split() for line in lines if line[:1].isdigit()], float)
    error = abs(rows[:, 1:] - raw_of(sim, F).mT.reshape(-1, 4).view(float))
    np.testing.assert_array_equal(rows[:, 0], F)
    # It cuts two digits off the last column.
    assert error[:, :-1].max() < 1e-7
    assert error[:, -1].max() < 1.1e-5
    assert sim.rejected == []


def test_pymeasure_pna(start):
    from pymeasure.instruments.keysight import KeysightPNA

    # It cannot read the signed reply to FORM?.
    sim = start("n5227b", options=PRESET | {"format_reply": "unsigned"})
    pna = KeysightPNA(sim.resource, visa_library="@py")
    with pna.adapter.connection as link:
        skip_nagle(link)
        pna.ch_1.single()
        assert int(pna.complete) == 1
        f, s11 = pna.ch_1.tr_1.x_data, pna.ch_1.tr_1.y_data_complex
    close(s11[:, 0] + 1j * s11[:, 1], raw_of(sim, f)[:, 0, 0])
    assert sim.rejected == []
