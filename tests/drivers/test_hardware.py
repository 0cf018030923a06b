"""Run with VNA_ACQ_RESOURCE set to an analyzer's VISA resource. This switches its RF on."""

import os

import pytest

from vna_acq.drivers import connect
from vna_acq.drivers.doctor import examine

RESOURCE = os.environ.get("VNA_ACQ_RESOURCE", "")

pytestmark = [
    pytest.mark.hardware,
    pytest.mark.skipif(not RESOURCE, reason="VNA_ACQ_RESOURCE names no analyzer"),
]


def test_every_assumption_holds_and_the_session_replays(tmp_path):
    transcript = tmp_path / "doctor.jsonl"
    with connect(RESOURCE, transcript=transcript) as analyzer:
        findings = list(examine(analyzer))
    assert [finding for finding in findings if finding.outcome == "fail"] == [], transcript
    with connect(f"replay:{transcript}") as analyzer:
        assert list(examine(analyzer)) == findings
