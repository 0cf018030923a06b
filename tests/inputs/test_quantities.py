import math

import pytest
from hypothesis import given, strategies as st

from vna_acq.errors import InputError
from vna_acq.inputs import quantities as q


@pytest.mark.parametrize(
    ("parse", "written", "value"),
    [
        (q.FREQUENCY.parse, "4.1 GHz", 4.1e9),
        (q.FREQUENCY.parse, "4,1ghz", 4.1e9),
        (q.FREQUENCY.parse, " 10\xa0MHZ ", 1e7),
        (q.FREQUENCY.parse, "10 mhz", 1e7),
        (q.FREQUENCY.parse, 1e9, 1e9),
        (q.TIME.parse, "18.012 ps", 18.012e-12),
        (q.TIME.parse, "2 min", 120),
        (q.LENGTH.parse, "5 µm", 5e-6),
        (q.LENGTH.parse, "−2.65 MM", -2.65e-3),
        (q.ANGLE.parse, "180°", math.pi),
        (q.IMPEDANCE.parse, "75 Ω", 75),
        (q.OFFSET_LOSS.parse, "2.2 GΩ/s", 2.2e9),
        (q.parse_power, "-10 dBm", -10),
        (q.parse_power, "1 W", 30),
    ],
)
def test_quantities_are_exact(parse, written, value):
    assert parse(written) == value


@pytest.mark.parametrize(
    ("parse", "written", "message"),
    [
        (q.FREQUENCY.parse, "1,500 GHz", "decimals or thousands"),
        (q.FREQUENCY.parse, "10 mHz", "not a unit"),
        (q.FREQUENCY.parse, "5 mm", "not a unit"),
        (q.FREQUENCY.parse, True, "not a frequency"),
        (q.FREQUENCY.parse, math.nan, "not a frequency"),
        (q.FREQUENCY.parse, "1e999 Hz", "not finite"),
        (q.IMPEDANCE.parse, "1 Mohm", "not a unit"),
        (q.ANGLE.parse, 2.5, "needs its unit"),
        (q.parse_power, "0 W", "no level"),
    ],
)
def test_doubtful_quantities_are_refused(parse, written, message):
    with pytest.raises(InputError, match=message):
        parse(written)


@given(st.floats(-1e30, 1e30))
def test_a_printed_float_reads_back(value):
    assert q.FREQUENCY.parse(f"{value!r} Hz") == q.FREQUENCY.parse(value) == value
