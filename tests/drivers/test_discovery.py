from importlib.metadata import EntryPoint

import pytest

from vna_acq.drivers import Identity, connect
from vna_acq.drivers.doctor import examine
from vna_acq.drivers.pna import Pna
from vna_acq.drivers.pna_sweeps import PnaSweeps
from vna_acq.drivers.vectorstar import VectorStar
from vna_acq.errors import InputError, InstrumentError
from vna_acq.simulators import Simulator


class LabsOwn(Pna):
    @staticmethod
    def supports(identity):
        return identity.model == "N5222B"


def install(mocker, value):
    found = [EntryPoint("lab", value, "vna_acq.drivers")]
    return mocker.patch("vna_acq.drivers.discovery.entry_points", return_value=found)


def test_an_installed_driver_comes_first(mocker):
    lookup = install(mocker, f"{__name__}:LabsOwn")
    with Simulator("n5222b") as simulator, connect(simulator.resource) as analyzer:
        assert type(analyzer) is LabsOwn
    lookup.assert_called_once_with(group="vna_acq.drivers")


class RawOnly(PnaSweeps):
    pass


def test_a_driver_for_raw_sweeps_alone_says_so_and_passes_doctor(mocker):
    install(mocker, f"{__name__}:RawOnly")
    with Simulator("e8361c") as simulator, connect(simulator.resource) as analyzer:
        with pytest.raises(InputError, match="raw data only"):
            analyzer.pull_terms()
        assert {finding.outcome for finding in examine(analyzer)} == {"pass", "skip"}


def test_a_broken_driver_is_named(mocker):
    install(mocker, "no_such_module:Driver")
    with Simulator("e8361c") as simulator, pytest.raises(InputError, match=r"'lab' .* not load"):
        connect(simulator.resource)


def test_an_unknown_model_is_named(mocker):
    mocker.patch.object(Pna, "supports", return_value=False)
    with (
        Simulator("e8361c") as simulator,
        pytest.raises(InstrumentError, match=r"E8361C.*no driver"),
    ):
        connect(simulator.resource)


@pytest.mark.parametrize(
    ("name", "drivers"),
    [
        ("E8361A", [Pna]),
        ("N5247B", [Pna]),
        ("ms4644a", [VectorStar]),
        ("MS46522B", []),
        ("E5071C", []),
    ],
)
def test_drivers_go_by_model_and_not_by_maker(name, drivers):
    identity = Identity("Renamed", name, "1", "1")
    assert [driver for driver in (Pna, VectorStar) if driver.supports(identity)] == drivers
