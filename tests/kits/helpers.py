from pathlib import Path

import numpy as np

from vna_acq.inputs.toml import validate
from vna_acq.kits.kit import Kit
from vna_acq.kits.schema import KitFile

FIXTURES = Path(__file__).parent / "fixtures"
F = np.linspace(1e9, 67e9, 23)


def kit_of(*standards, **keys):
    tables = {"name": "test", "standards": list(standards), **keys}
    return Kit(validate(tables, KitFile, "kit.toml"))


def standard_of(kind, **keys):
    return kit_of({"name": kind, "kind": kind, **keys}).standard(kind)
