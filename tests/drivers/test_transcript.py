from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.drivers.benches import SWEEP, quiet
from vna_acq.drivers import connect
from vna_acq.errors import InputError, InstrumentError
from vna_acq.simulators import Fault

SAMPLE = Path(__file__).parent / "fixtures" / "transcript-v1.jsonl"


def measure(resource, settings=SWEEP, **keywords):
    with connect(resource, **keywords) as analyzer:
        analyzer.configure(settings)
        return analyzer.sweep(switch_terms=True)


def test_a_session_with_a_fault_replays_bit_for_bit(model, tmp_path):
    path = tmp_path / "session.jsonl"
    with quiet(model) as simulator:
        simulator.inject(Fault("drop", on="SDAT"))
        live = measure(simulator.resource, transcript=path)
    again = measure(f"replay:{path}")
    np.testing.assert_array_equal(again.s, live.s)
    assert again.notes == live.notes != ()

    with pytest.raises(InstrumentError, match=r"Line \d+ of the transcript .* 21.*came to .* 22"):
        measure(f"replay:{path}", replace(SWEEP, points=22))
    with pytest.raises(InstrumentError, match="came to"), connect(f"replay:{path}"):
        pass
    with pytest.raises(InputError, match="exists already"):
        measure(f"replay:{path}", transcript=path)


def test_version_1_still_replays():
    with connect(f"replay:{SAMPLE}") as analyzer:
        assert analyzer.identity.model == "E8361C"
        assert analyzer.query("SENS1:SWE:POIN?") == "+201"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": "vna-acq transcript", "version": 2}\n', "upgrade vna-acq"),
        ("*IDN?\n", "not a whole transcript"),
        ("", "not a whole transcript"),
    ],
)
def test_other_files_are_refused(tmp_path, content, message):
    (path := tmp_path / "other.jsonl").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        connect(f"replay:{path}")
