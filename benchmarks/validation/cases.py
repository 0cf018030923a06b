"""A small plan for each calibration method, on a device that resembles no standard."""

from benchmarks.validation.rig import sweep

AIRLINES = {
    "method": "multiline-trl",
    "kit": "example-airlines",
    "lines": ["thru", "line-1", "line-2", "line-3", "line-4", "line-5"],
}
K_KIT = {"kit": "example-K", "sex": "female"}
_V_KIT = {"kit": "85058B", "sex": ["female", "male"]}
_TRL = {"kit": "example-trl", "lines": ["thru", "line"], "reflect": "reflect", "er_estimate": 2.5}
_ONE_PORT = {"one-port": {"ports": 1}}
_TWO_PORT = {"dut": {}}


def _plan(grid, devices, **calibration):
    return {"sweep": grid, "calibration": calibration, "devices": devices}


CASES = {
    "sol": _plan(sweep(1, 34, 12), _ONE_PORT, method="sol", **_V_KIT),
    "sol-banded": _plan(sweep(1, 67, 12), _ONE_PORT, method="sol", **_V_KIT),
    "offset-shorts": _plan(sweep(3, 67, 12), _ONE_PORT, method="sol", kit="example-offset-shorts"),
    "solt": _plan(sweep(1, 34, 12), _TWO_PORT, method="solt", **_V_KIT),
    "solt-banded": _plan(sweep(1, 67, 12), _TWO_PORT, method="solt", **_V_KIT),
    "solt-isolation": _plan(sweep(1, 40, 12), _TWO_PORT, method="solt", isolation=True, **K_KIT),
    "solt-8-term": _plan(sweep(1, 40, 12), _TWO_PORT, method="solt", switch_terms=True, **K_KIT),
    "solt-repeats": _plan(
        sweep(1, 40, 12), {"dut": {"connections": 5, "sweeps": 2}}, method="solt", **K_KIT
    ),
    "solr": _plan(sweep(1, 40, 12), _TWO_PORT, method="solr", thru="unknown-thru", **K_KIT),
    "trl": _plan(sweep(2.5, 16, 12), _TWO_PORT, method="trl", **_TRL),
    "multiline-trl": _plan(sweep(1, 67, 12), _TWO_PORT, **AIRLINES),
}
CASES["solt-remated"] = _plan(sweep(1, 40, 12), _TWO_PORT, method="solt", connections=3, **K_KIT)
CASES["three-port"] = CASES["solt"] | {"devices": {"divider": {"ports": 3}}}
CASES["two-tier"] = _plan(sweep(0.5, 20, 27), {}, method="sol", **K_KIT) | {
    "fixtures": {"adapter": {"two_tier_port": 1, "sex": "male"}}
}
CASES["deembedded"] = _plan(sweep(0.5, 20, 27), {"mounted": {}}, method="solt", **K_KIT) | {
    "fixtures": {"adapter": {"two_tier_port": 1}, "adapter-2": {"two_tier_port": 2}},
    "deembed": {"dut": {"of": "mounted", "fixtures": {"1": "adapter", "2": "adapter-2"}}},
}
