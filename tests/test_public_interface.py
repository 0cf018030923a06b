"""What users may rely on is listed in fixtures/public-interface.txt.

A release may add to a line, or add lines. It may not remove, rename or reorder. After a deliberate
addition, write the list again with `python -m tests.test_public_interface`.
"""

import inspect
from importlib import import_module
from pathlib import Path

import typer

from vna_acq.cli.main import _app

LIST = Path(__file__).parent / "fixtures" / "public-interface.txt"

# Each public module, and its public names unless its __all__ gives them.
MODULES = {
    "vna_acq": "",
    "vna_acq.analysis": "",
    "vna_acq.calibration": "",
    "vna_acq.drivers": "",
    "vna_acq.drivers.calibrating": "ScpiAnalyzer",
    "vna_acq.drivers.pna": "Pna",
    "vna_acq.drivers.sweeping": "SweepingAnalyzer",
    "vna_acq.drivers.transport": "Fault",
    "vna_acq.formats": "",
    "vna_acq.procedures": "",
    "vna_acq.procedures.onboard_terms": "calibration_of terms_of",
    "vna_acq.report": "",
    "vna_acq.rf.beatty": "TABLE_II beatty",
    "vna_acq.rf.figures": "balance coupling decibels group_delay impedance insertion_loss phase "
    "phase_difference return_loss vswr",
    "vna_acq.rf.limits": "check_limits",
    "vna_acq.rf.time_domain": "Waveform bandpass_response gate impulse_response step_response",
    "vna_acq.rf.verification": "verify",
    "vna_acq.rf.waveforms": "correct_mismatch gaussian_pulse transmit",
    "vna_acq.simulators": "",
    "vna_acq.simulators.physics": "",
    "vna_acq.uncertainty": "",
}


def arguments(thing):
    """Names only; `=` marks an optional one."""
    if not inspect.isfunction(thing.__init__ if inspect.isclass(thing) else thing):
        return ""
    if getattr(thing, "_is_protocol", False) or hasattr(thing, "model_fields"):
        return ""  # a schema's keys belong to its file format
    signature = inspect.signature(thing)
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in signature.parameters.values()
        if not p.name.startswith("_")
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "")


def python_lines():
    for module_name, names in MODULES.items():
        module = import_module(module_name)
        for name in names.split() or module.__all__:
            yield f"{module_name}.{name}{arguments(getattr(module, name))}"


def command_lines(command, path):
    words = [p.opts[0] if p.opts[0].startswith("-") else p.name.upper() for p in command.params]
    yield " ".join([path, *words])
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_lines(subcommand, f"{path} {name}")


def interface():
    return [*command_lines(typer.main.get_command(_app()), "vna-acq"), *python_lines()]


def test_the_public_interface_changes_only_on_purpose():
    assert interface() == LIST.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    LIST.write_text("\n".join(interface()) + "\n", encoding="utf-8", newline="\n")
