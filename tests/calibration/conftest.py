import warnings

import numpy as np
import pytest

from benchmarks.validation.methods import RandomBench
from vna_acq.errors import VnaAcqWarning


@pytest.fixture(autouse=True)
def no_unexpected_doubts(request):
    """A false alarm is a fault too."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", VnaAcqWarning)
        warnings.simplefilter("error", RuntimeWarning)
        for mark in request.node.iter_markers("filterwarnings"):
            warnings.filterwarnings(*mark.args[0].split(":"))
        yield


@pytest.fixture
def bench():
    return RandomBench(np.linspace(3e9, 15e9, 41), seed=1)
