"""vna-acq simulate"""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from vna_acq.errors import InputError


def command(
    model: Annotated[str, typer.Option(help="Such as e8361c, n5227b or ms4642b.")] = "e8361c",
    port: Annotated[int, typer.Option(help="TCP port on loopback; 0 takes a free one.")] = 0,
    protocol: Annotated[str, typer.Option(help="socket or vxi11.")] = "socket",
    bench: Annotated[Path | None, typer.Option(help="A bench file (TOML).")] = None,
    seed: Annotated[int | None, typer.Option(help="Replaces the bench's seed.")] = None,
    firmware: Annotated[str | None, typer.Option(help="Such as A.07.50.67.")] = None,
    real_time: Annotated[
        bool, typer.Option("--real-time", help="Sweeps take as long as on an instrument.")
    ] = False,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=SIDE", help="Choose a behaviour that is in doubt; repeatable."),
    ] = None,
    list_options: Annotated[
        bool, typer.Option("--list-options", help="List the model's options and exit.")
    ] = False,
) -> None:
    """Serve a simulated analyzer until Ctrl-C. The first line printed is its VISA resource."""
    from vna_acq.simulators import Simulator, options_of

    if list_options:
        for name, choice in options_of(model).items():
            print(f"{name}={'|'.join(choice.sides)}\n    {choice.doubt}")
        return
    simulator = Simulator(
        model,
        protocol=protocol,
        port=port,
        bench=bench,
        seed=seed,
        firmware=firmware,
        real_time=real_time,
        options=dict(map(_name_and_side, option or [])),
    )
    with simulator:
        print(simulator.resource, flush=True)
        print(f"Simulating the {model.upper()}. Ctrl-C stops it.", file=sys.stderr, flush=True)
        while True:
            # Unlike a wait on a lock, a sleep yields to Ctrl-C on Windows too.
            time.sleep(3600)


def _name_and_side(text: str) -> tuple[str, str]:
    name, equals, side = text.partition("=")
    if not equals:
        raise InputError(f"--option {text} has no side; write NAME=SIDE (see --list-options).")
    return name, side
