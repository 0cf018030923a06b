"""What an operator picks up and connects."""

from typing import Any, Literal

from pydantic import model_validator

from vna_acq.inputs.toml import Strict

Sex = Literal["male", "female", "male-male", "male-female", "female-male", "female-female"]


class Item(Strict):
    """A kit's standard or, without a kit, one of the bench's devices.

    `ports` are the device's own ports that face the analyzer. Each of its other ports gets its
    entry in `terminations`, or else the device "termination". A termination may sit `behind`
    two-ports, listed from the device outwards.
    """

    name: str
    kit: str | None = None
    sex: Sex | None = None
    ports: tuple[int, ...] | None = None
    terminations: dict[int, "Item"] | None = None
    behind: tuple["Item", ...] = ()
    flipped: bool = False

    def __init__(self, name: str | None = None, /, **fields: Any) -> None:
        super().__init__(**(fields if name is None else {"name": name, **fields}))

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, written: Any) -> Any:
        return {"name": written} if isinstance(written, str) else written

    def __str__(self) -> str:
        return " ".join(word for word in (self.kit, self.sex, self.name) if word)


def as_item(item: Item | str) -> Item:
    return Item(item) if isinstance(item, str) else item
