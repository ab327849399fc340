"""Times the engine, and checks the shortcut that large maps take: python -m benchmarks.smoothing [AREAS ...]"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

import rif_stats
from benchmarks.harness import Measurement, measuring
from rif_stats.inla.fit import FULL

_LARGEST_CHECKED = 10_000


def made_up_map(size: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Areas that expect five cases each, with a smooth pattern and some noise."""
    rng = np.random.default_rng(size)
    places = rng.random((size, 2))
    starts, neighbours = Delaunay(places).vertex_neighbor_vertices
    expected = rng.gamma(4, 1.25, size)
    pattern = 0.2 * np.cos(places @ [7, 3]) + 0.1 * np.sin(places @ [-4, 11])
    observed = rng.poisson(expected * np.exp(pattern + rng.normal(0, 0.1, size)))
    return (
        pd.DataFrame({"area_id": np.arange(size), "observed": observed, "expected": expected}),
        pd.DataFrame({"area_id": np.repeat(np.arange(size), np.diff(starts)), "neighbour_id": neighbours}),
    )


def warm(areas: pd.DataFrame, neighbours: pd.DataFrame, model: rif_stats.Model) -> float:
    """The median of five fits in this process, after one that loads the compiled code."""
    seconds = []
    for _ in range(6):
        start = time.perf_counter()
        rif_stats.smooth(areas, neighbours, model)
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds[1:]))


def whole_process(areas: pd.DataFrame, neighbours: pd.DataFrame, model: str) -> Measurement:
    with tempfile.TemporaryDirectory() as folder:
        areas.to_csv(Path(folder, "areas.csv"), index=False)
        neighbours.to_csv(Path(folder, "pairs.csv"), index=False)
        arguments = f"smooth areas.csv --adjacency pairs.csv --model {model} --out risks.csv".split()
        roots: list[int] = []
        with (
            measuring(roots) as spent,
            subprocess.Popen([Path(sys.executable).with_name("rif-stats"), *arguments], cwd=folder) as process,
        ):
            roots.append(process.pid)
        if process.returncode:
            raise SystemExit(process.returncode)
    return spent


def shortcut(areas: pd.DataFrame, neighbours: pd.DataFrame) -> str:
    """Against the grid and the tolerance that small maps get. Errors are in posterior standard deviations."""
    quick = rif_stats.smooth(areas, neighbours)
    with mock.patch("rif_stats.models.spatial.effort_for", return_value=FULL) as replaced:
        full = rif_stats.smooth(areas, neighbours)
    replaced.assert_called()
    error = (quick.table.select_dtypes(float) - full.table.select_dtypes(float)).abs()
    scaled = error.div(full.table["smoothed_smr_sd"], axis=0).max()
    limit = max(scaled["smoothed_smr_lower95"], scaled["smoothed_smr_upper95"])
    return (
        f"worst mean {scaled['smoothed_smr']:.4f}, limit {limit:.4f}, probability "
        f"{error['posterior_probability'].max():.4f}, DIC {abs((quick.summary.dic or 0) - (full.summary.dic or 0)):.2f}"
    )


def measure(size: int) -> None:
    areas, neighbours = made_up_map(size)
    print(f"\n{size:,} areas", flush=True)
    for model in (rif_stats.Model("bym"), rif_stats.Model("bym2")):
        if size < _LARGEST_CHECKED:
            print(f"  {model.name:5} warm {warm(areas, neighbours, model):.2f} s", flush=True)
        else:
            print(f"  {model.name:5} whole process {whole_process(areas, neighbours, model.name)}", flush=True)
    if size <= _LARGEST_CHECKED:
        print(f"  shortcut: {shortcut(areas, neighbours)}", flush=True)


if __name__ == "__main__":
    for count in map(int, sys.argv[1:]) if sys.argv[1:] else (1230, 10_000, 35_000, 100_000):
        measure(count)
