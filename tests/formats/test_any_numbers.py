"""Any network, written out here in each layout and in any spelling of numbers, reads as itself."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from vna_acq.formats.detection import parse_data
from vna_acq.formats.options import ReadOptions

PAIRS = {
    "RI": lambda z: (z.real, z.imag),
    "MA": lambda z: (abs(z), np.angle(z, deg=True)),
    "DB": lambda z: (20 * np.log10(abs(z)), np.angle(z, deg=True)),
}


def touchstone(f, traces, form, spell):
    order = sorted(traces, key=lambda place: place[::-1] if len(traces) == 4 else place)
    rows = np.column_stack([f / 1e6, *(x for place in order for x in traces[place])])
    return [f"# MHz S {form} R 50", *(" ".join(map(spell, row)) for row in rows)]


def citi(f, traces, form, spell):
    form = {"RI": "RI", "MA": "MAGANGLE", "DB": "DBANGLE"}[form]
    lines = ["CITIFILE A.01.00", f"VAR Freq MAG {len(f)}"]
    lines += [f"DATA S[{i},{j}] {form}" for i, j in traces]
    lines += ["VAR_LIST_BEGIN", *map(spell, f), "VAR_LIST_END"]
    for pair in traces.values():
        lines += ["BEGIN", *(f"{spell(a)}, {spell(b)}" for a, b in zip(*pair, strict=True)), "END"]
    return lines


def table(f, traces, form, spell, name="S{}{}({})", head=("Freq(Hz)",)):
    parts = {"RI": ("REAL", "IMAG"), "MA": ("MAG", "DEG"), "DB": ("DB", "DEG")}[form]
    names = [head[-1], *(name.format(*place, part) for place in traces for part in parts)]
    rows = np.column_stack([f, *(x for pair in traces.values() for x in pair)])
    return [*head[:-1], "\t".join(names), *("\t".join(map(spell, row)) for row in rows)]


def sdatcv(f, traces, form, spell):
    ports = [str(i) for i, j in sorted(traces) if i == j]
    head = ["SDATCV", "Ports", "\t".join(ports), "Zr[1]re", "\t".join(["50\t0"] * len(ports))]
    return table(f, traces, form, spell, "S[{},{}]({})", [*head, "Freq"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", [touchstone, citi, table, sdatcv])
@given(
    st.integers(0, 2**32),
    st.integers(1, 3),
    st.sampled_from(list(PAIRS)),
    st.sampled_from(["{:.12g}", "{:+.11E}", "{:.18f}"]),
    st.sampled_from(".,"),
)
def test_every_value_lands_in_its_place(layout, seed, ports, form, style, point):
    rng = np.random.default_rng(seed)
    f = np.cumsum(rng.uniform(1e3, 1e10, rng.integers(1, 5)))
    shape = (len(f), ports, ports)
    s = 10 ** rng.uniform(-6, 1, shape) * np.exp(2j * np.pi * rng.uniform(size=shape))
    places = rng.permutation(list(np.ndindex(ports, ports))).tolist()
    traces = {(i + 1, j + 1): PAIRS[form](s[:, i, j]) for i, j in places}
    lines = layout(f, traces, form, lambda x: style.format(x).replace(".", point))
    read = parse_data("\n".join([*lines, ""]).encode(), "sweep.txt", ReadOptions())
    assert read.f == pytest.approx(f, rel=1e-10)
    assert read.s == pytest.approx(s, rel=1e-9)
