"""The benchmarks, small and untimed: each asserts that we and the peer give the same answer."""

import pytest

pytest.importorskip("resource")

from benchmarks import comparisons


@pytest.mark.parametrize(
    ("compare", "sizes"),
    [
        (comparisons.solt_beside_scikit_rf, (21,)),
        (comparisons.solt_beside_gtc, (7,)),
        (comparisons.multiline_trl, (11,)),
        (comparisons.monte_carlo, (5, 500, 30)),
        (comparisons.impulse, (60,)),
    ],
)
def test_both_sides_agree(compare, sizes):
    assert min(compare(*sizes)) > 0
