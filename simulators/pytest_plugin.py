"""Fixtures that give a test suite a simulated bench.

pytest loads this module in every run, so the simulator is imported only when a test asks for it.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from vna_acq.simulators import Simulator


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "simulated_vna(model, **arguments): set up the simulated_vna fixture"
    )


@pytest.fixture
def make_simulated_vna() -> Iterator[Callable[..., "Simulator"]]:
    """Starts simulators from the arguments of `Simulator`, and stops them after the test."""
    from vna_acq.simulators import Simulator

    with ExitStack() as running:

        def make(*model: str, **arguments: Any) -> Simulator:
            return running.enter_context(Simulator(*model, **arguments))

        yield make


@pytest.fixture
def simulated_vna(
    request: pytest.FixtureRequest, make_simulated_vna: Callable[..., "Simulator"]
) -> "Simulator":
    """A running simulator: an E8361C, unless the test's `simulated_vna` mark says otherwise."""
    mark = request.node.get_closest_marker("simulated_vna")
    return make_simulated_vna(*mark.args, **mark.kwargs) if mark else make_simulated_vna()
