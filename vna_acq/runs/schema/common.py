"""Types that several sections of the plan share."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

MOST_SWEEPS = 1_000_000

any_case = BeforeValidator(lambda word: word.lower() if isinstance(word, str) else word)

Port = Literal[1, 2]
Sex = Annotated[Literal["male", "female"], any_case]
Count = Annotated[int, Field(ge=1, le=MOST_SWEEPS, strict=True)]
Text = Annotated[str, Field(min_length=1, max_length=1000)]


def _one_or_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _for_each_port(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return [value, value]
    if len(value) != 2:
        raise ValueError("give one value for both ports, or a list of two: [port 1, port 2]")
    return value


one_or_list = BeforeValidator(_one_or_list)
for_each_port = BeforeValidator(_for_each_port)
