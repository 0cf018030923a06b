from pathlib import Path

import numpy as np
import pytest

from vna_acq.formats import read_network

FIXTURES = Path(__file__).parent / "fixtures"
SUFFIXES = [".s2p", ".ts", ".cti", ".csv", ".sdatcv"]


def sample(suffix):
    return (FIXTURES / f"amplifier{suffix}").read_text(encoding="utf-8")


def read(path, content, **options):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_network(path, **options)


def assert_is_the_amplifier(network):
    first = np.array([[0.1101 - 0.1202j, 0.0125 - 0.0126j], [2.2103 + 0.2204j, 0.3207 + 0.3308j]])
    step = np.array([[1 - 1j, 1 - 1j], [1 + 1j, 1 + 1j]]) / 1000
    assert network.f.tolist() == [1.1e9, 2.5e9, 4.1e9]
    assert network.s.value == pytest.approx(
        np.array([first + n * step for n in range(3)]), abs=1e-12
    )
    assert network.z0.tolist() == [50, 50]
