"""Public data with reference answers, kept outside the repository in ../shared."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"

needs_outside_data = pytest.mark.skipif(not DATA.is_dir(), reason="the reference data in ../shared/data are absent")


def read_csv(path):
    return pd.read_csv(path, dtype={"area_id": str, "neighbour_id": str})


def assert_matches_mcmc(results, reference, folder):
    results.to_csv(folder / "results.csv", index=False)
    command = [sys.executable, SHARED / "checks" / "compare_posterior", folder / "results.csv", reference]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
