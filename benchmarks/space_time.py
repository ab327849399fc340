"""Times the space-time models. Run as `python -m benchmarks.space_time`."""

import resource
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import Delaunay

from rif_stats.models.space_time_choice import SpaceTimeModel
from rif_stats.neighbours import graph_from_pairs
from rif_stats.periods import Panel, single_years
from rif_stats.trends import fit_periods

BERNARDINELLI, TYPE_IV = SpaceTimeModel(), SpaceTimeModel("interaction", interaction="IV")
OHIO = Path(__file__).resolve().parents[2] / "shared" / "data" / "ohio"


def simulated(areas: int, years: int, cases: float = 3.0) -> tuple[Panel, sparse.csr_array]:
    """A random planar map, with a smooth pattern and smooth trends. `cases` is the mean of an area and year."""
    rng = np.random.default_rng(1)
    places = rng.uniform(size=(areas, 2))
    corners = Delaunay(places).simplices
    graph = graph_from_pairs(corners.ravel(), np.roll(corners, 1, axis=1).ravel(), areas)
    level = 0.25 * np.sin(9 * places[:, :1]) + rng.normal(0, 0.1, (areas, 1))
    trend = 0.01 + 0.02 * np.sin(11 * places[:, 1:])
    expected = cases * rng.gamma(5, 0.2, (areas, 1)) * np.ones(years)
    observed = rng.poisson(expected * np.exp(level + trend * (np.arange(years) - years / 2))).astype(float)
    return Panel([f"{n:06}" for n in range(areas)], single_years(range(2000, 2000 + years)), observed, expected), graph


def ohio() -> tuple[Panel, sparse.csr_array]:
    counts, pairs = pd.read_csv(OHIO / "counts.csv"), pd.read_csv(OHIO / "adjacency.csv")
    observed, expected = (counts.pivot_table(name, "area_id", "year") for name in ("observed", "expected"))
    first, second = (observed.index.get_indexer(pd.Index(pairs[name])) for name in ("area_id", "neighbour_id"))
    years = single_years([int(year) for year in observed.columns])
    panel = Panel([*map(str, observed.index)], years, observed.to_numpy(float), expected.to_numpy(float))
    return panel, graph_from_pairs(first, second, len(observed))


def cases() -> Iterator[tuple[str, SpaceTimeModel, tuple[Panel, sparse.csr_array]]]:
    name, small = ("Ohio", ohio()) if OHIO.is_dir() else ("Simulated", simulated(88, 21, 55))
    yield name, BERNARDINELLI, small
    yield name, TYPE_IV, small
    yield "Simulated", TYPE_IV, simulated(500, 10)
    yield "Simulated", BERNARDINELLI, simulated(8000, 25)


def main() -> None:
    fit_periods(*simulated(30, 5), SpaceTimeModel("linear"))
    print("| Data | Areas × years | Model | Seconds | CPU seconds | Estimated seconds | Peak MB | Estimated MB |")
    print("|---|---|---|---|---|---|---|---|")
    for name, model, (panel, graph) in cases():
        started, used = time.perf_counter(), time.process_time()
        fit = fit_periods(panel, graph, model)
        (areas, years), peak = panel.observed.shape, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        megabytes, seconds = model.cost(areas, years)
        title = model.title + ("" if fit.summary.converged else ", not converged")
        print(
            f"| {name} | {areas:,} × {years} | {title} | {time.perf_counter() - started:.1f} | "
            f"{time.process_time() - used:.1f} | {seconds:.1f} | {peak:,.0f} | {megabytes:,.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
