"""The `vna-acq` command: its subcommands, its messages and its exit status."""

import io
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Annotated

import typer

from vna_acq import __version__
from vna_acq.errors import VnaAcqError, VnaAcqWarning

_COMMANDS = (
    "demo",
    "init",
    "run",
    "import_",
    "analyze",
    "report",
    "export",
    "check",
    "exclude",
    "verify",
    "simulate",
    "doctor",
)
# A crash has its own status (EX_SOFTWARE), so that no script takes it for a failed device.
_BAD_INPUT, _OUR_FAULT, _INTERRUPTED = 2, 70, 130


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"vna-acq {__version__}")
        raise typer.Exit


def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Guided VNA measurements with uncertainty that keeps its correlations.

    Exit status: 0 done, 1 a stated criterion failed, 2 bad input, 3 instrument or link fault,
    70 unexpected exception, 130 interrupted.
    """


def _app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_options)
    for name in _COMMANDS:
        app.command(name.rstrip("_"))(import_module(f"vna_acq.cli.{name}").command)
    app.add_typer(import_module("vna_acq.cli.terms").app, name="terms")
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    given = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe has no Greek letters
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", VnaAcqWarning)
            warnings.showwarning = _show_warning
            command = typer.main.get_command(_app())
            command.main([word for word in given if word != "--debug"], "vna-acq")
    except SystemExit as end:
        if isinstance(end.__context__, BrokenPipeError):  # rich and click would say 1
            return _INTERRUPTED
        return end.code if isinstance(end.code, int) else int(end.code is not None)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        if "--debug" in given:
            traceback.print_exception(error)
        return _report(error)
    return 0


def _show_warning(message: object, *details: object, **more: object) -> None:
    typer.echo(f"Warning: {message}", err=True)


def _report(error: Exception) -> int:
    if isinstance(error, VnaAcqError):
        status = error.exit_status
        text = {1: "Failed: ", _INTERRUPTED: ""}.get(status, "Error: ") + str(error)
    elif isinstance(error, OSError) and error.filename:
        status = _BAD_INPUT
        text = f"Error: {error.filename}: {error.strerror}; check the path and the free space."
    else:
        status = _OUR_FAULT
        text = f"Unexpected {type(error).__name__}: {error}\nRun it with --debug to see where."
    with suppress(OSError):  # the terminal may be gone
        typer.echo("\n".join([text, *getattr(error, "__notes__", ())]), err=True)
    return status
