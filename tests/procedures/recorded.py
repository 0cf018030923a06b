"""Plans for the public data sets."""

STANDARDS = ("short", "open", "match")


def coax_kit(data, folder):
    definitions = (data / "coax-292" / "definitions").as_posix()
    entries = [(name, "load" if name == "match" else name, "s1p") for name in STANDARDS]
    tables = [
        f'[[standards]]\nname = "{name}"\nkind = "{kind}"\nfile = "{definitions}/{name}.{suffix}"'
        for name, kind, suffix in (*entries, ("thru", "thru", "s2p"))
    ]
    (folder / "kit.toml").write_text("\n".join(['name = "coax"', *tables]), encoding="utf-8")
    return str(folder / "kit.toml")


def coax_recordings(data, switch_terms=False):
    raw = data / "coax-292" / "raw"
    items = [(name, name, port) for name in STANDARDS for port in (1, 2)]
    items += [(f"mismatch-{port}", "mismatch", port) for port in (1, 2)]
    tables = [
        {"item": item, "port": port, "files": str(raw / f"{name}_p{port}" / "*.s2p")}
        for item, name, port in items
    ]
    thru = {"item": "thru", "files": str(raw / "thru" / "thru_S_param_*.s2p")}
    if switch_terms:
        thru["switch_terms"] = str(raw / "thru" / "thru_switch_*.s2p")
    return [*tables, thru]


def coax_plan(data, folder, method="solt"):
    solr = method == "solr"
    devices = {f"mismatch-{port}": {"ports": 1, "port": port, "sweeps": 10} for port in (1, 2)}
    return {
        "sweep": {"start": "0.1 GHz", "stop": "43.5 GHz", "points": 435, "power": -10},
        "calibration": {"method": method, "kit": coax_kit(data, folder), "sweeps": 10},
        "devices": devices | ({"thru": {}} if solr else {}),
        "recordings": coax_recordings(data, solr),
    }


def lines_plan(method, lengths, recordings, device, **calibration):
    lines = [{"name": name, "length": length} for name, length in lengths.items()]
    return {
        "calibration": {"method": method, "lines": lines, **calibration},
        "devices": {device: {}},
        "recordings": recordings,
    }
