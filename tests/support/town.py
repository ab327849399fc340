"""A small made-up town: a square of wards, 1 km each, in districts of one column each."""

import json

import numpy as np
import pandas as pd
import shapely

WEST, SOUTH = 400_000, 300_000


def squares(codes, side, per_row, **properties):
    """GeoJSON on the British National Grid. The squares run east, and then north."""
    features = []
    for number, code in enumerate(codes):
        x, y = WEST + side * (number % per_row), SOUTH + side * (number // per_row)
        own = {"area_id": code, **{name: values[number] for name, values in properties.items()}}
        features.append(
            {
                "type": "Feature",
                "properties": own,
                "geometry": shapely.geometry.mapping(shapely.box(x, y, x + side, y + side)),
            }
        )
    return json.dumps(
        {
            "type": "FeatureCollection",
            "crs": {"type": "name", "properties": {"name": "EPSG:27700"}},
            "features": features,
        }
    )


def write_geography(folder, name, width=2):
    """Returns the manifest's geography. The wards are W01, W02, … and the districts D1, D2, …"""
    codes = [f"W{number + 1:02}" for number in range(width * width)]
    (folder / "wards.geojson").write_text(
        squares(codes, 1000, width, district=[f"D{number % width + 1}" for number in range(len(codes))])
    )
    return f"""
[geography]
name = "{name}"
[[geography.levels]]
name = "DISTRICT"
[[geography.levels]]
name = "WARD"
boundaries = "wards.geojson"
"""


def write_located_town(folder, name, *, width=6, cases=600, hot_spot=150, seed=1, small_counts=0):
    """Cases at points in 2000-2009, over two censuses with different regions. Returns the manifest.

    The people are spread evenly. `hot_spot` of the cases cluster round (WEST + 1500, SOUTH + 1500).
    The health data are NAME_CASES.
    """
    rng, extent = np.random.default_rng(seed), 1000 * width
    manifest = (
        write_geography(folder, name, width) + f'[[census_series]]\nname = "{name}_CENSUSES"\nyears = [2000, 2009]\n'
    )
    for year, per_row in ((2001, 4), (2008, 5)):
        codes = [f"R{number}" for number in range(per_row**2)]
        (folder / f"regions{year}.geojson").write_text(squares(codes, extent / per_row, per_row))
        index = pd.MultiIndex.from_product([codes, ["M", "F"], ["0-49", "50+"]], names=["area_id", "sex", "age"])
        pd.DataFrame({"population": 40_000 // len(codes)}, index).to_csv(folder / f"census{year}.csv")
        manifest += (
            f'[[census_series.censuses]]\nyear = {year}\nboundaries = "regions{year}.geojson"\nfile = '
            f'"census{year}.csv"\n'
        )
    places = np.vstack([rng.uniform(0, extent, (cases - hot_spot, 2)), rng.normal(1500, 400, (hot_spot, 2))]).clip(
        1, extent - 1
    )
    dates = [f"{year}-06-15" for year in rng.integers(2000, 2010, cases)]
    people = {"sex": rng.choice(["M", "F"], cases), "age": rng.integers(30, 90, cases)}
    pd.DataFrame(
        {"x": (WEST + places[:, 0]).round(), "y": (SOUTH + places[:, 1]).round(), "date": dates, **people}
    ).to_csv(folder / "cases.csv", index=False)
    manifest += f"""
[[health]]
name = "{name}_CASES"
population = "{name}_CENSUSES"
file = "cases.csv"
columns = {{ x = "x", y = "y" }}
one_row_a_case = true
code = "C45"
years = [2000, 2009]
areas_without_rows = "no cases"
small_counts = {{ below = {small_counts} }}
"""
    (folder / "manifest.toml").write_text(manifest)
    return folder / "manifest.toml"
