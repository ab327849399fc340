"""A manifest for RIF 4.0's own files, which come without a population."""

import pandas as pd

from tests.support.outside import DATA

FOLDER = DATA / "rif4"


def write_original(folder, name, *, both_layouts=False):
    """The health data are NAME_CANCER."""
    areas = pd.read_csv(FOLDER / "geography" / "hierarchy.csv", dtype=str)["SAHSU_GRD_LEVEL4"]
    bands = [*"01234", *(f"{age}-{age + 4}" for age in range(5, 85, 5)), "85+"]
    index = pd.MultiIndex.from_product([areas, range(1989, 1997)], names=["area", "year"])
    pd.DataFrame(200, index, [f"{sex} {band}" for sex in "MF" for band in bands]).to_csv(folder / "population.csv")
    levels = "".join(
        f"""[[geography.levels]]
name = "SAHSU_GRD_LEVEL{level}"
boundaries = "{FOLDER}/geography/sahsu_grd_level{level}.zip"
id = "LEVEL{level}"
centroids = "{FOLDER}/geography/lookup_level{level}.csv"
"""
        for level in range(1, 5)
    )
    shared = (
        f'population = "{name}_PEOPLE"\nareas_without_rows = "no cases"\nicd9 = [1989, 1994]\nicd10 = [1995, '
        f"1996]\nsmall_counts = {{ below = 0 }}"
    )
    headerless = f"""[[health]]
name = "{name}_CANCER_GROUPED"
file = "{FOLDER}/health/cancer_age_sex_group.csv.gz"
header = ["year", "age_sex_group", "sahsu_grd_level1", "sahsu_grd_level2",
    "sahsu_grd_level3", "sahsu_grd_level4", "icd", "total"]
{shared}
[[covariates]]
name = "{name}_LEVEL3"
file = "{FOLDER}/covariates/covariates_level3.csv.gz"
leave_out = ["unknown_areas"]
[[covariates]]
name = "{name}_LEVEL4"
file = "{FOLDER}/covariates/covariates_level4.csv.gz"
"""
    (folder / "manifest.toml").write_text(f"""[geography]
name = "{name}"
hierarchy = "{FOLDER}/geography/hierarchy.csv"
{levels}
[[populations]]
name = "{name}_PEOPLE"
file = "population.csv"
[[health]]
name = "{name}_CANCER"
file = "{FOLDER}/health/cancer_sex_age.csv.gz"
columns = {{ area = "level4" }}
{shared}
{headerless * both_layouts}""")
    return folder / "manifest.toml"
