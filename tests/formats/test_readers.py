import re

import numpy as np
import pytest
import skrf

from tests.formats.helpers import assert_is_the_amplifier, read, sample
from vna_acq.errors import InputError, VnaAcqWarning

ROW = " 0.1 0 0.2 0 0.3 0 0.4 0\n"
V2 = "[Version] 2.0\n# Hz S RI\n[Number of Ports] {}\n"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.s1p", "", "is empty"),
        ("a.s1p", "# Hz S RI\n! nothing\n", "holds no network data"),
        ("a.s1p", "1 0.5 0\n", "option option_line"),
        ("a.s1p", "# GHz S RJ\n1 0.5 0\n", "line 1: '# GHz S RJ' is not a valid option line"),
        ("a.s1p", "# GHz\n# MHz\n1 0.5 0\n", "line 2: the option line contradicts line 1"),
        ("a.s1p", "# Hz S RI R 0\n1 0.5 0\n", "not positive"),
        ("a.s1p", "# Hz\n1 0 0\n1 0 0\n", "option repeats"),
        ("a.s1p", "# Hz\n1 0 0\n3 0 0\n2 0 0\n", "line 4: the frequency 2 Hz is below"),
        ("a.s1p", "# Hz\n1 0 0\n# Hz\n1 0 0\n", "option dataset, from 1 to 2"),
        ("a.s1p", "# Hz\n1,000 1 0\n2,000 1 0\n", "decimals or thousands"),
        ("a.s1p", "# Hz\n1,000 0.5 0\n", "line 2"),
        ("a.s1p", "# Hz\n1,000,000 1 0\n", "line 2"),
        ("a.s1p", "# Hz\nl.0 0.5 0\n2 0.5 0\n", "line 2: 'l.0' is not a number"),
        ("a.s1p", "# Hz\n1 nan nan\n2 0.5 0\n", "line 2: a value is not finite"),
        ("a.s1p", "1 0 0\n2 0 0\n# Hz\n3 0 0\n", "option dataset"),
        ("a.s2p", "# Hz\n1 0 0\n2 0 0\n3 0 0\n", "rename it to .s1p"),
        ("a.s2p", f"# Hz\n1{ROW}2 0.1 0 0.2 0\n", "line 3: there are 5 numbers where 9"),
        ("a.s999p", "# Hz\n1 0 0\n", "over the limit of 64"),
        ("a.ts", V2.format(10**9) + "[Network Data]\n1 0 0\n", "over the limit of 64"),
        ("a.ts", V2.format(1) + "[Number of Frequencies] 9999999\n1 0 0\n", "over the limit"),
        ("a.ts", V2.format(1) + "[Number of Frequencies] 2\n[Network Data]\n1 0 0\n", "1 of the 2"),
        ("a.ts", V2.format(2) + f"[Network Data]\n1{ROW}", "[Two-Port Data Order]"),
        ("a.ts", V2.format(1) + "[Refernce] 75\n1 0 0\n", "did you mean 'reference'?"),
        ("a.ts", V2.format(1) + "[Network Data]\n1 0 0\n[End]\n2 0 0\n", "line 7"),
        ("a.ts", V2.format(1) + "[Mixed-Mode Order] D1,2\n[Network Data]\n1 0 0\n", "mixed-mode"),
        ("a.cti", "CITIFILE\nVAR Freq MAG 99999999\n", "over the limit"),
        ("a.cti", "CITIFILE\nVAR Freq MAG 1\nDATA S RI\nBEGIN\n1,0\nEND\n", "its frequencies"),
        ("a.csv", "Freq(Hz),S21(DB)\n1,-3\n", "with their phase"),
        ("a.csv", "Freq(Hz),S21(DB),S21(DEG)\n1,-3,0\n", "option parameter"),
        ("a.csv", "Freq(Hz),S11(REAL),S11(IMAG),S11(REAL),S11(IMAG)\n1,1,0,2,0\n", "S11, S11#2"),
        ("a.csv", "Freq,S[1,1]re,S[1,1]im,CV[1,1],CV[2,1]\n1,0,0,1,1\n", "covariance at 1 Hz"),
        ("a.csv", "Freq,S[1,1]re,S[1,1]im,CV[3,3]\n1,0,0,1\n", "no CV[3,3]"),
        ("a.csv", "Freq(Hz),S11 re,S11 im\n#DIV/0!,0.5,0\n2,0,0\n", "line 2: '#DIV/0!' is not"),
        ("a.s1p", "# Hz\n#VALUE! 0.5 0\n2 0 0\n", "line 2: '#VALUE!' is not"),
        ("a.csv", "1,0.5,0\n", "no header"),
        ("a.s1p", "# Hz S\n1 0.1 5\n2 -20 5\n", "line 3: a magnitude is negative"),
        ("a.ts", V2.format(1).replace("RI", "MA") + "1 -20 5\n", "line 4: a magnitude is negative"),
        ("a.csv", "Freq(Hz),S11 Mag,S11 deg\n1,-20,5\n", "line 2: a magnitude is negative"),
        ("a.cti", sample(".cti").replace(" RI", " MAGANGLE").replace("2.2", "-2.2"), "negative"),
        ("a.csv", "Freq(Hz),S11 re,S11 U(re),S11 im,S11 U(im)\n1,0,1,0,1\n", "expanded"),
        ("a.csv", "Freq(Hz),S11 re,S11 im,z0_1_re,z0_1_im\n1,0,0,50,0\n2,0,0,9,0\n", "changes"),
        ("a.csv", "Freq(Hz),S11 re,S11 im\nGHz,,\n1,0,0\n", "one frequency column with its unit"),
        ("a.csv", "Freq(Hz),S11 mag,S11 deg\nHz,,rad\n1,1,1\n", "is not known"),
        ("a.csv", 'Freq(MHz),S11 re,S11 im\n"1,500",0.5,0\n', "decimals or thousands"),
        ("a.csv", "Freq(MHz);S11 re;S11 im\n1.500;0,5;0\n", "decimals or thousands"),
        ("a.csv", "Frequency,S11 re,S11 im\n1.5,0.5,0\n", "unit"),
    ],
)
def test_an_ambiguous_or_wrong_file_names_its_cause(tmp_path, name, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path / name, text)


@pytest.mark.parametrize(
    "rows",
    [
        'Freq,S11 Mag,S11 Phase\n[kHz],[dB],[deg]\n"1,500",-20.0,90\n"2,000,000",-20.0,90\n',
        "S11 Mag(dB);S11(deg);Freq(kHz)\ndB;-;kHz\n-20,0;90;1.500\n-20,0;90;2.000.000,0\n",
        "Freq(kHz)\tS11(dB)\tS11(deg)\n1 500\t-20,0\t90\n2\xa0000\xa0000\t-20,0\t90\n",
        "<<< load >>>\nFreq(GHz),S11(dB),S11(deg)\n0.0015,-20,90\n2.000,-20,90\n",
    ],
)
def test_a_row_of_units_and_thousands_that_the_column_proves(tmp_path, rows):
    network = read(tmp_path / "a.csv", rows)
    assert network.f.tolist() == [1.5e6, 2e9]
    assert network.s.value.ravel() == pytest.approx([0.1j, 0.1j])


REPEATED = "# Hz S RI\n1 0.1 0\n2 0.5 0\n1 0.2 0\n2 0.6 0\n1 0.6 0\n2 0.7 0\n"


@pytest.mark.parametrize(
    ("name", "text", "options", "values"),
    [
        ("a.s1p", REPEATED, {"repeats": "first"}, [0.1, 0.5]),
        ("a.s1p", REPEATED, {"repeats": 2}, [0.2, 0.6]),
        ("a.s1p", REPEATED, {"repeats": "last"}, [0.6, 0.7]),
        ("a.s1p", REPEATED, {"repeats": "mean"}, [0.3, 0.6]),
        ("a.s1p", "# Hz S RI\n2 0.2 0\n1 0.1 0\n", {}, [0.1, 0.2]),
        ("a.s1p", "1 0.5 0.5\n", {"option_line": "GHz S RI"}, [0.5 + 0.5j]),
        ("a.s1p", "#\n1 0.5 90\n", {}, [0.5j]),
        ("a.s1p", "#\n# My load\n#\n# Hz RI\nfreq re im\n1,5.0D-1,−0.1\n", {}, [0.5 - 0.1j]),
        ("a.s1p", "# Hz DB\n1 -inf 0\n", {}, [0]),
        ("a.s1p", "# Hz RI\n1 0.1 0\n# Hz RI\n1 0.2 0\n", {"dataset": 2}, [0.2]),
        ("a.s2p", "# Hz RI\n1 0.1 0\n", {"ports": 1}, [0.1]),
        ("a.s2p", f"# Hz RI\n1{ROW}", {"parameter": "s21"}, [0.2]),
        ("a.s2p", f"# Hz RI\n2{ROW}1 0.5 0.7 17 0.3\n", {}, [0.1, 0.3, 0.2, 0.4]),
        ("a.ts", V2.format(1) + "1 0.5 0\n", {}, [0.5]),
        ("a.ts", V2.format(2) + "[Matrix Format] Upper\n1 1 0 2 0 3 0\n", {}, [1, 2, 2, 3]),
        ("a.csv", "Freq(GHz),S21(DB),S21(DEG)\n1,-20,90\n", {"parameter": "S21"}, [0.1j]),
        ("a.csv", '"Freq","S[1","1]re","S[1","1]im"\n"1","0.5","0"\n', {}, [0.5]),
        ("a.csv", "Freq(Hz),S22 Log Mag(dB),S22 Phase(°)\n1,-20,90\n", {}, [0.1j]),
    ],
)
def test_options_and_rarer_layouts(tmp_path, name, text, options, values):
    assert read(tmp_path / name, text, **options).s.value.ravel() == pytest.approx(values)


def test_repeated_readings_give_type_a_uncertainty(tmp_path):
    s = read(tmp_path / "a.s1p", REPEATED, repeats="mean").s
    assert s.real.std()[1] == pytest.approx(0.1 / np.sqrt(3))


def test_an_option_may_not_contradict_the_file(tmp_path):
    for options in ({"z0": 75}, {"option_line": "# Hz S MA"}, {"dataset": 2}, {"portz": 2}):
        with pytest.raises(InputError, match="option"):
            read(tmp_path / "a.s2p", sample(".s2p"), **options)
    assert read(tmp_path / "a.cti", sample(".cti"), z0="75 ohm").z0.tolist() == [75, 75]


@pytest.mark.parametrize("parameter", "zyhg")
def test_other_parameters_agree_with_scikit_rf(tmp_path, parameter):
    s = read(tmp_path / "a.s2p", sample(".s2p")).s.value

    def rows(z0):
        network = skrf.Network(f=[1, 2, 3], s=s, z0=np.tile(z0, (3, 1)), f_unit="Hz")
        values = np.linalg.inv(network.h) if parameter == "g" else getattr(network, parameter)
        table = np.column_stack([network.f, values.mT.reshape(3, 4).copy().view(float)])
        return "".join(" ".join(map(repr, row)) + "\n" for row in table.tolist())

    normalised = f"# GHz {parameter} RI R 50\n" + rows([1, 1])
    assert read(tmp_path / "a.s2p", normalised).s.value == pytest.approx(s)
    head = V2.format(2).replace(" S ", f" {parameter} ") + "[Two-Port Data Order] 21_12\n"
    absolute = head + "[Reference] 50 20\n[Network Data]\n" + rows([50, 20])
    assert read(tmp_path / "a.ts", absolute).s.value == pytest.approx(s)


def test_sdatcv_counts_by_source_port_and_mirrors_missing_columns(tmp_path):
    network = read(tmp_path / "a.sdatcv", sample(".sdatcv"))
    assert_is_the_amplifier(network)
    expected = np.zeros((8, 8))
    expected[np.ix_([0, 4], [0, 4])] = [[1, 1.5], [1.5, 4]]  # Re S11 and Re S21
    assert network.s.covariance()[0] * 1e6 == pytest.approx(expected, abs=1e-7)
    s21 = read(tmp_path / "a.sdatcv", sample(".sdatcv"), parameter="S21").s
    assert s21.real.std().ravel() == pytest.approx(0.002)


def test_a_file_read_twice_is_one_cause_and_pointwise_unless_asked(tmp_path):
    a, b = (read(tmp_path / name, sample(".sdatcv")).s[:, 1, 0].real for name in "ab")
    assert (a - b).std().max() == 0
    assert (a[0] - a[1]).std() == pytest.approx(0.002 * np.sqrt(2))
    shared = read(tmp_path / "a", sample(".sdatcv"), correlation="shared").s[:, 1, 0].real
    assert (shared[0] - shared[1]).std() == pytest.approx(0)


def test_impedances_hidden_in_comments_warn(tmp_path):
    with pytest.warns(VnaAcqWarning, match="not renormalized"):
        read(tmp_path / "a.s1p", "!Data is not renormalized\n# GHz S MA\n1 0.5 0\n")
