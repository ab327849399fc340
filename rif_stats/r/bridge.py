"""Calls a function in an R script with named arrays. R runs in a child process, so a crash ends only that call."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rif_stats.errors import EngineError


def what_is_missing(package: str | None = None) -> str | None:
    """A sentence on what to install before R, and this R package, can be used."""
    home = os.environ.get("R_HOME")
    rscript = shutil.which("Rscript", path=str(Path(home) / "bin") if home else None)
    if rscript is None:
        return "R is not installed, or is not on the PATH (on Debian: apt-get install r-base)"
    if importlib.util.find_spec("rpy2") is None:
        return 'the Python package rpy2 is not installed; install this program with its extra "[r]"'
    if package:
        check = "quit(status = !nzchar(system.file(package = commandArgs(TRUE))))"
        if subprocess.run([rscript, "-e", check, package], capture_output=True, check=False).returncode:
            return f"the R package {package} is not installed"
    return None


def call(script: Path, function: str, arguments: Mapping[str, ArrayLike]) -> dict[str, NDArray[Any]]:
    """The function gets each argument as a vector, and must return a named list of vectors."""
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder) / "given.npz", Path(folder) / "returned.npz"
        np.savez(given, allow_pickle=False, **{name: np.ravel(value, order="F") for name, value in arguments.items()})
        child = Path(__file__).with_name("child.py")
        command = [sys.executable, "-P", str(child), str(script), function, str(given), str(returned)]
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, check=False, env={**os.environ, "TMPDIR": folder}
        )
        if done.returncode < 0:
            raise EngineError(f"R crashed (signal {-done.returncode})")
        if done.returncode or not returned.exists():
            lines = done.stderr.decode(errors="replace").strip().splitlines()
            raise EngineError(f"R failed: {' '.join(lines[-1:]) or 'it ended without a result'}")
        with np.load(returned) as arrays:
            return dict(arrays)
