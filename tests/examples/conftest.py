from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def examples_on_path(monkeypatch):
    """The scripts import each other as they do when run from their folder."""
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2] / "examples")
