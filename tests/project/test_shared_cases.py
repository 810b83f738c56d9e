"""The data folder's scripts, each of which shows a fault that must stay mended."""

import runpy
import sys

import pytest
from helpers import data_folder

# One times things, and one is slow. Tests of certificates and of Dask cover them.
_LEFT_OUT = {"verify_time_is_linear", "dask_weighted_certificate_verifies"}


def test_every_case(monkeypatch):
    scripts = [
        each for each in (data_folder() / "cases").glob("*.py") if each.stem not in _LEFT_OUT
    ]
    assert scripts
    for script in scripts:
        monkeypatch.setattr(sys, "path", sys.path.copy())
        try:
            runpy.run_path(script, run_name="__main__")
        except SystemExit as ending:
            assert not ending.code, script.name
        except Exception as error:
            pytest.fail(f"{script.name}: {error!r}")
        monkeypatch.undo()
