"""`vna-acq export`: write results, or any network file, in another format."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    source: Annotated[Path, typer.Argument(help="A run folder, a network file, or a kit.")],
    format: Annotated[
        list[str] | None,
        typer.Option(help="sdatcv (the default), touchstone, touchstone2, csv or h5; repeatable."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="A folder (default RUN/exports), or a file whose ending is its format."),
    ] = None,
    device: Annotated[
        list[str] | None, typer.Option(help="Only this result of the run; repeatable.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
    option_line: Annotated[
        str | None, typer.Option(help="For a file without one, such as '# GHz S RI R 50'.")
    ] = None,
    ports: Annotated[int | None, typer.Option(help="For a file with a wrong ending.")] = None,
    repeats: Annotated[
        str | None, typer.Option(help="For repeated frequencies: mean, first, last or a number.")
    ] = None,
    dataset: Annotated[int | None, typer.Option(help="One of several data sets, from 1.")] = None,
    parameter: Annotated[str | None, typer.Option(help="One trace, as a one-port.")] = None,
    z0: Annotated[str | None, typer.Option(help="For a file that states none (50 ohm).")] = None,
    encoding: Annotated[str | None, typer.Option(help="Of the file, such as cp1251.")] = None,
) -> None:
    """Write a run's results, or a network file, in another format.

    A built-in kit or a Keysight .xkt kit is written as a TOML kit that you can edit.
    """
    from vna_acq.formats.exporting import export
    from vna_acq.kits.exporting import export_kit, is_kit

    options = {
        "option_line": option_line,
        "ports": ports,
        "repeats": repeats,
        "dataset": dataset,
        "parameter": parameter,
        "z0": z0,
        "encoding": encoding,
    }
    if is_kit(source):
        if format or device or any(options.values()):
            raise typer.BadParameter("a kit takes only --out and --overwrite; remove the rest.")
        typer.echo(f"Wrote {export_kit(source, out, overwrite)}")
        return
    written = export(source, out, format or (), device or (), options, overwrite)
    for path in written:
        typer.echo(f"Wrote {path}")
    for dropped in dict.fromkeys(filter(None, written.values())):
        typer.echo(f"Note: {dropped} The .h5 form keeps everything.")
