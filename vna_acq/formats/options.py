"""The options that settle a file which can be read in more than one way."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator

from vna_acq.errors import InputError
from vna_acq.inputs.quantities import Impedance
from vna_acq.inputs.toml import Strict

MAX_FILE_BYTES = 256 * 2**20
MAX_POINTS = 2_000_001
MAX_PORTS = 64
MAX_COVARIANCE_ELEMENTS = 2**27

T = TypeVar("T")


class ReadOptions(Strict):
    """Each option is needed only when a message asks for it."""

    encoding: str | None = None
    option_line: str | None = None
    ports: int | None = Field(default=None, ge=1, le=MAX_PORTS)
    repeats: Literal["mean", "first", "last"] | Annotated[int, Field(ge=1)] | None = None
    dataset: int | None = Field(default=None, ge=1)
    parameter: str | None = None
    z0: Impedance | None = Field(default=None, gt=0)
    correlation: Literal["pointwise", "shared"] = "pointwise"

    @field_validator("repeats", mode="wrap")
    @classmethod
    def _name_all_choices(cls, written: Any, check: ValidatorFunctionWrapHandler) -> Any:
        try:
            return check(written)
        except ValueError:
            raise ValueError("use 'mean', 'first', 'last' or a reading's number, from 1") from None


def choose_dataset(datasets: Sequence[T], source: str, options: ReadOptions) -> T:
    """The only data set of a file, or the one that the options name."""
    count = len(datasets)
    if (options.dataset or count) > (count if options.dataset else 1):
        raise InputError(
            f"{source} holds {count} data set(s); choose one with the option dataset, "
            f"from 1 to {count}."
        )
    return datasets[(options.dataset or 1) - 1]
