import numpy as np
import pandas as pd
import pytest

from rif_stats import InputError
from tests.support.loading import CASES, POPULATION, counts_of, table, write_town

COVARIATES = '[[covariates]]\nname = "TOWN_MORE"\nfile = "more.csv"'


def by_hand(cases, population, strata, comparison=None):
    """Expected cases by ward, with pandas."""
    people, seen = (frame.astype({name: float}) for frame, name in ((population, "population"), (cases, "cases")))
    reference = [frame[frame["area"].isin(comparison or people["area"])] for frame in (seen, people)]
    rates = reference[0].groupby(strata)["cases"].sum() / reference[1].groupby(strata)["population"].sum()
    joined = people.join(rates.rename("rate"), on=strata)
    return (joined["population"] * joined["rate"].fillna(0)).groupby(joined["area"]).sum().tolist()


@pytest.mark.parametrize("by_year", [False, True])
def test_expected_counts_match_pandas_with_two_covariates_and_a_smaller_comparison(session, tmp_path, by_year):
    rng = np.random.default_rng(1)
    cells = table(POPULATION).drop(columns="population").merge(pd.DataFrame({"race": ["a", "b"]}), how="cross")
    population, cases = (
        cells.assign(population=rng.integers(50, 500, len(cells))),
        cells.assign(cases=rng.integers(0, 9, len(cells))),
    )
    poverty = pd.DataFrame(
        {
            "area": np.repeat(["W01", "W02", "W03", "W04"], 2),
            "year": ["2000", "2001"] * 4,
            "poor": [1, 1, 2, 2, 1, 2, 2, 1],
        }
    )
    manifest = write_town(
        tmp_path, "TOWN", population, cases, 'covariates = ["race"]', 'covariates = ["race"]', COVARIATES
    )
    poverty.to_csv(tmp_path / "more.csv", index=False)
    comparison = {"comparison_area": {"level": "WARD", "areas": ["W01", "W02"]}}
    counts = counts_of(session, manifest, comparison, adjust_for=["race", "POOR"], year_as_stratum=by_year)
    strata = ["sex", "age", "race", "poor", *["year"] * by_year]
    assert counts.pooled(3)[1] == pytest.approx(
        by_hand(cases.merge(poverty), population.merge(poverty), strata, ["W01", "W02"])
    )
    assert counts.pooled(3)[1] == pytest.approx(counts.pooled(1)[1] + counts.pooled(2)[1])


def test_a_missing_covariate_or_stratum_leaves_both_counts_and_is_reported(session, tmp_path):
    manifest = write_town(tmp_path, more=COVARIATES)
    (tmp_path / "more.csv").write_text("area,score\nW01,0\nW02,0\nW03,\nW04,1\n")
    counts = counts_of(
        session, manifest, {"comparison_area": {"level": "WARD", "without": ["W04"]}}, adjust_for=["score"]
    )
    assert counts.pooled(3)[0] == pytest.approx([8, 7, np.nan, 0], nan_ok=True)
    assert counts.pooled(3)[1] == pytest.approx([5, 10, np.nan, 0], nan_ok=True)
    assert [(each.where, each.reason, each.cases, each.person_years) for each in counts.checks.losses] == [
        ("comparison area", "SCORE is missing", 11, 3600),
        ("study area", "SCORE is missing", 11, 3600),
        ("study area", "the comparison area has nobody in their stratum", 6, 4800),
    ]


def test_a_continuous_covariate_at_a_coarser_level_is_cut_when_asked(session, tmp_path):
    manifest = write_town(tmp_path, more=COVARIATES)
    (tmp_path / "more.csv").write_text("district,no2\nD1,12.5\nD2,40.25\n")
    assert counts_of(session, manifest, adjust_for=[{"name": "no2", "quantiles": 2}]).pooled(3)[1] == pytest.approx(
        [19 / 4, 13 / 3, 19 * 3 / 4, 13 * 2 / 3]
    )
    with pytest.raises(InputError, match="NO2 is continuous"):
        counts_of(session, None, adjust_for=["no2"])


def test_codes_years_ages_and_sex_choose_the_cases(session, tmp_path):
    cases = (
        CASES.replace("C341", "1623").replace("C33", "V10.1").replace("W04,2000,F,0-49,C349", "W04,2000,F,0-49,174.9")
        + "W04,2001,F,50+,V10,1\n"
    )
    group = '[[code_groups]]\nname = "Town lung"\nicd9 = ["162"]\nicd10 = ["C33-C34"]'
    counts_of(session, write_town(tmp_path, cases=cases, more=group))

    def total(**investigation):
        return counts_of(session, None, **investigation).observed.sum()

    assert [
        total(codes=codes)
        for codes in (["town lung"], ["c34.9"], ["C00-C97", "C34"], ["140-208"], ["%"], ["icd9:V10"], ["icd10:V10"])
    ] == [19, 2, 17, 12, 33, 3, 1]
    assert [total(years=[2001, 2030]), total(ages=[50, 255]), total(sex="females")] == [18, 25, 13]
    assert "Records of 2000 are coded in ICD-9" in counts_of(session, None, codes=["C34"]).investigation.warnings[0]
    assert (
        "no data for 2002-2030, so the study covers 2001"
        in counts_of(session, None, years=[2001, 2030]).investigation.warnings[0]
    )
    for investigation, message in (
        ({"codes": ["V10"]}, "means different things in ICD-9 and ICD-10"),
        ({"codes": ["C50-C34"]}, "runs backwards"),
        ({"ages": [40, None]}, "would split an age band"),
        ({"years": [1990, 1995]}, "no data for 1990-1995"),
        ({"adjust_for": ["ses"]}, 'no covariate "ses"'),
    ):
        with pytest.raises(InputError, match=message):
            total(**investigation)


def test_cases_by_district_take_the_population_of_its_wards(session, tmp_path):
    manifest = write_town(tmp_path, cases="district,year,cases\nD1,2000,10\nD2,2000,30\n")
    counts = counts_of(session, manifest, {"study_area": {"level": "DISTRICT"}}, standard="comparison")
    assert counts.pooled(3)[1].tolist() == [16, 24]
    assert counts.rate_columns(3, np.arange(2), np.arange(2), 2)["rate"] == pytest.approx(
        [1e5 * 10 / 2400, 1e5 * 30 / 3600]
    )
    with pytest.raises(InputError, match="held by DISTRICT"):
        counts_of(session, None)
