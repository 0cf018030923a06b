import shutil
import subprocess
import sys
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "test_with_simulator.py"


def python(*arguments, folder):
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


def test_the_example_passes_in_a_project_of_its_own(tmp_path):
    shutil.copy(EXAMPLE, tmp_path)
    done = python("-m", "pytest", "-q", "--strict-markers", folder=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr


def test_loading_the_plugin_costs_no_heavy_import(tmp_path):
    code = "import sys, vna_acq.simulators.pytest_plugin; print('numpy' in sys.modules)"
    assert python("-c", code, folder=tmp_path).stdout.strip() == "False"
