import numpy as np
import pytest
from hypothesis import given, strategies as st

from vna_acq.drivers import Segment, SweepSettings
from vna_acq.errors import InputError


@given(st.lists(st.integers(1, 6), min_size=1, max_size=30))
def test_a_list_becomes_a_sweep_of_just_those_frequencies(steps):
    f = 1e8 * np.cumsum(steps)
    np.testing.assert_allclose(SweepSettings.listed(f).frequencies(), f, rtol=0, atol=1)


def test_even_runs_share_a_segment():
    settings = SweepSettings.listed([1e9, 2e9, 3e9, 10e9, 15e9, 20e9, 21e9])
    assert [segment.points for segment in settings.segments] == [3, 3, 1]


@pytest.mark.parametrize(
    "make",
    [
        lambda: SweepSettings(2e9, 1e9, 11),
        lambda: SweepSettings(1e9, np.nan, 11),
        lambda: SweepSettings(1e9, 2e9, 10.5),
        lambda: SweepSettings(1e9, 2e9, 11, averages=0),
        lambda: SweepSettings(1e9, 2e9, 11, if_bandwidth_hz=0),
        lambda: SweepSettings(1e9, 2e9, 11, "segmented"),
        lambda: SweepSettings.segmented([Segment(1e9, 3e9, 3), Segment(2e9, 4e9, 3)]),
        lambda: SweepSettings.listed([2e9, 1e9]),
        lambda: SweepSettings.listed([]),
    ],
)
def test_what_is_no_sweep_is_refused(make):
    with pytest.raises(InputError):
        make()
