import pytest
from hypothesis import given, strategies as st

from tests.simulators.client import as_block, connected
from vna_acq.simulators import Simulator
from vna_acq.simulators.scpi.syntax import Framer, split


@pytest.fixture
def pna():
    with connected("e8361c") as client:
        yield client


@given(st.binary(max_size=60), st.integers(1, 9))
def test_a_block_survives_any_chunking(payload, step):
    messages = [b"DATA 'a#1;'," + as_block(payload) + b";*OPC?", b'NAME "it\'s #9"\r']
    stream, framer, found = b"\n".join(messages) + b"\n", Framer(), []
    for at in range(0, len(stream), step):
        found += framer.feed(stream[at : at + step])
    assert found == messages
    assert list(split(found[0], b";")) == [messages[0][:-6], b"*OPC?"]


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        ("sense1:SWE:points?", "+201"),
        ("SENS:FREQ:STAR 1.23 ghz;STAR?", "+1.23000000000E+009"),
        ("SENS:FREQ:STAR 20MHZ;*OPC?;STAR?;:SENS:AVER?", "+1;+2.00000000000E+007;0"),
        ("SENS:SWE:TIME 1500ms;TIME?", "+1.50000000000E+000"),
        ("SENS:BWID 1.1KHZ;:SENS:BAND:RES?", "+1.50000000000E+003"),
        ("SENS:SWE:POIN MAX;POIN?;POIN? MIN", "+32001;+1"),
        ("SENS:SWE:TYPE logarithmic;TYPE?", "LOG"),
        ("CALC:PAR:EXT lower,S2_1;CAT:EXT?", '"CH1_S11_1,S11,LOWER,S21"'),
        ("CALC:PAR:EXT 'a;''b\"',S21;SEL 'a;''b\"';SEL?", '"a;\'b"""'),
    ],
)
def test_accepted(pna, message, reply):
    assert pna.ask(message) == reply
    assert pna.sim.rejected == []


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("SENS:FREQU:STAR 1e9", -113),
        ("SENS:FREQ:STAR 1e9;SENS:FREQ:STOP 2e9", -113),
        ("SENS:FREQ2:STAR 1e9", -113),
        ("SENS0:FREQ:STAR 1e9", -114),
        ("SENS:FREQ:STAR", -109),
        ("SENS:FREQ:STAR 1e9,2e9", -108),
        ("SENS:FREQ:STAR '1e9'", -104),
        ("SENS:FREQ:STAR nan", -104),
        ("SENS:FREQ:STAR 1e999", -104),
        ("SENS:FREQ:STAR 1 dBm", -131),
        ("SENS:FREQ:STAR,1e9", -103),
        ("SENS:SWE:TYPE LINE", -224),
        ("CALC:PAR:SEL 'open", -102),
        ("?", -102),
    ],
)
def test_refused_without_effect(pna, message, code):
    stop = pna.ask("SENS:FREQ:STOP?")
    assert pna.refusal(message) == code
    assert pna.ask("SENS:FREQ:STOP?") == stop
    assert pna.ask("SYST:ERR?").startswith(f"{code},")


def test_a_newline_ends_a_message_even_inside_quotes(pna):
    pna.link.write("CALC:PAR:EXT 'a\nSENS:SWE:POIN 7\n',S21")
    assert pna.ask("SENS:SWE:POIN?") == "+7"


def test_the_error_queue_overflows_at_its_end(pna):
    pna.link.write(";".join(["NOPE"] * 150))
    assert [code for code, _ in pna.sim.errors] == [-113] * 99 + [-350]
    assert pna.ask("*CLS;SYST:ERR?") == '+0,"No error"'


ARGUMENTS = ["", "1", "0", "-1", "1e30", "ON", "'x'", "MAX", "1,2", "STAN1", "#10", "1,2,'x'"]


def _headers(node, path=()):
    for query in node.commands:
        yield ":".join(path) + "?" * query
    for child, word in {id(c): (c, w) for w, c in node.children.items()}.values():
        yield from _headers(child, (*path, word))


@pytest.mark.parametrize("model", ["n5227b", "ms4642b"])
def test_no_argument_breaks_any_command(model, caplog):
    sim = Simulator(model, options={"out_of_range": "reject"} if model[0] == "n" else {})
    sim.front_panel("SENS:SWE:POIN 3")
    headers = [h for h in _headers(sim._vna.COMMANDS._root) if "POINT" not in h and "*RST" not in h]
    for header in sorted(headers, key=lambda h: "DELETE" in h or "RESET" in h):
        for argument in ARGUMENTS:
            try:
                sim.front_panel(f"{header} {argument}")
            except ValueError as error:
                assert "the simulator failed" not in str(error)
    assert len(headers) > 150
    assert not caplog.records
