"""The models that can be simulated, and their options."""

from collections.abc import Mapping

from vna_acq.errors import InputError
from vna_acq.simulators.instrument import Model
from vna_acq.simulators.options import Option
from vna_acq.simulators.pna import Pna
from vna_acq.simulators.vectorstar import VectorStar

_MODELS = {
    model.name.lower(): model
    for model in (
        Model(Pna, "E8361A", 67e9, "A.07.50.67"),
        Model(Pna, "E8361C", 67e9, "A.09.42.12"),
        Model(Pna, "N5222B", 26.5e9, "A.13.95.09"),
        Model(Pna, "N5227A", 67e9, "A.10.49.11"),
        Model(Pna, "N5227B", 67e9, "A.13.95.09"),
        Model(Pna, "N5245A", 50e9, "A.10.49.11"),
        Model(VectorStar, "MS4642B", 20e9, "V2023.9.1"),
        Model(VectorStar, "MS4644B", 40e9, "V2023.9.1"),
        Model(VectorStar, "MS4645B", 50e9, "V2023.9.1"),
        Model(VectorStar, "MS4647B", 70e9, "V2023.9.1"),
    )
}
MODELS = tuple(_MODELS)


def find_model(name: str) -> Model:
    if name.lower() not in _MODELS:
        raise InputError(f"There is no simulated {name!r}; choose from {', '.join(MODELS)}.")
    return _MODELS[name.lower()]


def options_of(model: str) -> Mapping[str, Option]:
    """The behaviours of a model that are in doubt, by name."""
    return dict(find_model(model).family.OPTIONS)


def variants(model: str, tolerable: bool = True) -> list[dict[str, str]]:
    """One `options` argument for each side of each doubt that is not the default."""
    options = options_of(model).items()
    return [{name: s} for name, o in options if o.tolerable == tolerable for s in o.sides[1:]]
