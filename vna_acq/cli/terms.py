"""`vna-acq terms`: error terms from and to an analyzer."""

from dataclasses import replace as renamed
from pathlib import Path
from typing import Annotated

import typer

from vna_acq.cli.doctor import Backend, Resource, Timeout
from vna_acq.errors import InputError

app = typer.Typer(
    help="Pull error terms from an analyzer, or push ours to it.", no_args_is_help=True
)


@app.command()
def pull(
    resource: Resource,
    out: Annotated[Path, typer.Option(help="The new CSV file.", show_default=False)],
    name: Annotated[
        str | None, typer.Option(help="A PNA cal set; default: the active one.")
    ] = None,
    kit: Annotated[
        str | None, typer.Option(help="The kit that was used; adds the terms' uncertainty.")
    ] = None,
    sex: Annotated[
        str | None, typer.Option(help="Of its standards; female-male for ports 1 and 2.")
    ] = None,
    backend: Backend = None,
    timeout: Timeout = 5.0,
) -> None:
    """Save the error terms of the analyzer's calibration."""
    from vna_acq.drivers import connect
    from vna_acq.procedures.onboard_terms import calibration_of, write_terms

    if sex and not kit:
        raise InputError("--sex describes the standards of --kit; add the kit, or remove it.")
    with connect(resource, backend=backend, timeout_s=timeout) as analyzer:
        terms = analyzer.pull_terms(name)
    write_terms(terms, out, calibration_of(terms, kit, sex) if kit else None)
    typer.echo(f"Wrote {len(terms.terms)} error terms at {len(terms.f)} frequencies to {out}.")


@app.command()
def push(
    resource: Resource,
    source: Annotated[
        Path, typer.Argument(help="A run folder, or a file of 'terms pull'.", show_default=False)
    ],
    name: Annotated[str | None, typer.Option(help="The name of the new cal set on a PNA.")] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace the calibration that the analyzer has.")
    ] = False,
    backend: Backend = None,
    timeout: Timeout = 5.0,
) -> None:
    """Make a calibration, and its sweep, active on the analyzer's front panel."""
    from vna_acq.drivers import connect
    from vna_acq.procedures.onboard_terms import read_terms

    terms = read_terms(source)
    with connect(resource, backend=backend, timeout_s=timeout) as analyzer:
        analyzer.push_terms(renamed(terms, name=name or terms.name), replace=replace)
    typer.echo(f"The analyzer now corrects {len(terms.f)} frequencies with these error terms.")
