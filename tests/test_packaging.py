"""What users install, tried outside the checkout."""

import os
import shutil
import site
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

import vna_acq as va

ROOT = Path(__file__).resolve().parents[1]
TOP = ("drivers", "procedures", "simulators")


def run(*command, cwd=None, **options):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def package_files():
    files = {}
    for folder in ("vna_acq", *TOP):
        for parent, folders, names in os.walk(ROOT / folder):
            folders[:] = set(folders) - {"__pycache__"}
            for path in (Path(parent, name) for name in names if name not in TOP):
                relative = path.relative_to(ROOT).as_posix()
                files[relative if folder == "vna_acq" else f"vna_acq/{relative}"] = relative
    return files


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the working files, with its symlinks as text, as Windows checks them out."""
    folder = tmp_path_factory.mktemp("source")
    for name in (*package_files().values(), "pyproject.toml", "README.md"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / name, folder / name)
    for name in TOP:
        (folder / "vna_acq" / name).write_text(f"../{name}", encoding="ascii")
    return folder


def install_and_run_the_demo(folder, requirement):
    """In a new environment, which borrows only the dependencies from this one."""
    builder = venv.EnvBuilder(symlinks=os.name != "nt")
    builder.create(folder / "env")
    paths = builder.ensure_directories(folder / "env")
    purelib = run(paths.env_exe, "-c", "import site; print(site.getsitepackages()[-1])").strip()
    pip = (sys.executable, "-m", "pip", "--python", paths.env_exe)
    Path(purelib, "borrowed.pth").write_text("\n".join(site.getsitepackages()), encoding="utf-8")
    run(*pip, "install", "--no-deps", "--no-index", "--no-build-isolation", "-I", requirement)
    lab = folder / "lab"
    for name in TOP:
        (lab / name).mkdir(parents=True)
        (lab / name / "__init__.py").write_text("raise SystemExit(99)", encoding="ascii")
    where = run(paths.env_exe, "-c", "import vna_acq.drivers as d; print(d.__file__)", cwd=lab)
    assert where.startswith(purelib)
    command = Path(paths.bin_path, "vna-acq")
    run(command, "demo", "--out", "run", cwd=lab, env=os.environ | {"PYTHONPATH": str(lab)})
    assert va.read_network(lab / "run" / "results" / "dut.h5").s.mechanisms
    assert (lab / "run" / "report.html").is_file()


def test_the_wheel_holds_the_whole_tree_and_runs_the_demo(source, tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {n for n in archive.namelist() if ".dist-info/" not in n} == set(package_files())
    install_and_run_the_demo(tmp_path, wheel)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_git_url_installs_and_runs_the_demo(source, tmp_path):
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (("init",), ("add", "."), (*author, "commit", "--no-gpg-sign", "-m", "source")):
        run("git", *command, cwd=source)
    install_and_run_the_demo(tmp_path, f"git+{source.as_uri()}")


def test_every_public_name_loads_and_only_on_first_use():
    assert set(va.__all__) == set(va._HOMES)
    assert all(getattr(va, name).__name__ for name in va.__all__)
    code = "import sys, vna_acq.cli.main; print({'numpy', 'skrf', 'pyvisa'} & set(sys.modules))"
    assert run(sys.executable, "-c", code).strip() == "set()"
