"""Times `rif load` on 35,000 polygons, and on 10 million rows of population: python -m benchmarks.loading"""

import tomllib

import numpy as np
import pandas as pd
import tomlkit

from benchmarks.harness import running_site, timed_command
from rif_stats.io.output import write_csv
from sahsuland_data import write_sahsuland

_AREAS, _YEARS = 35_000, 7


def main() -> None:
    with running_site() as site:
        folder = site.folder / "country"
        write_sahsuland(folder, areas=_AREAS, years=2, cases=1000)
        geography = tomllib.loads((folder / "manifest.toml").read_text())["geography"]
        (folder / "geography.toml").write_text(tomlkit.dumps({"geography": geography}))
        print(f"{_AREAS:,} polygons in four levels:", timed_command(site, "load", folder / "geography.toml"))

        codes, rng = pd.read_csv(folder / "truth.csv", dtype=str)["area_id"], np.random.default_rng(1)
        ages = [*(f"{age}-{age + 4}" for age in range(0, 105, 5)), "105+"]
        cells = pd.MultiIndex.from_product([codes, ["M", "F"], ages], names=["area_id", "sex", "age"]).to_frame(False)
        with (folder / "long.csv").open("wb") as file:
            for year in range(_YEARS):
                write_csv(cells.assign(year=2000 + year, count=rng.poisson(40, len(cells))), file, header=not year)
        manifest = {"geography": {"name": "SAHSULAND"}, "populations": [{"name": "PEOPLE", "file": "long.csv"}]}
        (folder / "people.toml").write_text(tomlkit.dumps(manifest))
        print(f"{_YEARS * len(cells):,} rows of population:", timed_command(site, "load", folder / "people.toml"))


if __name__ == "__main__":
    main()
