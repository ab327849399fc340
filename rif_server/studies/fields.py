"""The data dictionary: each column's plain label, its meaning, and its short name in a shapefile."""

from rif_server.studies.field_info import field, with_limits
from rif_server.studies.types import STUDY_TYPES

_SHARED = [
    *field("area_id", "area_id", "label", "Code", "The area's code, as text"),
    *field("name", "name", "label", "Name", "The area's name"),
    *field("site", "site", "label", "Site", "The source or layer that the bands are drawn round"),
    *field(
        "band_id", "band_id", "label", "Band", "The band, 1 being the nearest; in a map of areas, the area's number"
    ),
    *field("inv_id", "inv_id", "label", "Investigation", "The investigation's number in the study"),
    *field("model", "model", "label", "Model", "The smoothing model, or none"),
    *field("genders", "genders", "label", "Sex", "1 males, 2 females, 3 both"),
    *field("year", "year", "label", "Year", "The calendar year, or the first of a period"),
    *field("row", "row", "label", "Row", "The cell's row in the grid, from 0 in the north"),
    *field("column", "column", "label", "Column", "The cell's column in the grid, from 0 in the west"),
    *field("lon", "lon", "label", "Longitude", "Degrees east, in WGS 84"),
    *field("lat", "lat", "label", "Latitude", "Degrees north, in WGS 84"),
    *field("areas", "areas", "count", "Areas", "The number of areas"),
    *field("person_years", "pyears", "count", "Person-years", "The population, added up over the years"),
    *field("observed", "observed", "count", "Observed", "Cases observed"),
    *field("expected", "expected", "number", "Expected", "Cases expected at the comparison area's rates"),
    *with_limits("relative_risk", "rr", "risk", "Relative risk", "Observed ÷ expected, with exact Poisson limits", ""),
    *field(
        "smoothed_relative_risk", "sm_rr", "risk", "Empirical Bayes risk", "The ratio shrunk towards the overall level"
    ),
    *with_limits(
        "smoothed_smr", "sm_smr", "risk", "Smoothed risk", "Posterior mean of the relative risk", "smoothed_smr_"
    ),
    *field(
        "smoothed_smr_sd",
        "sm_smr_sd",
        "number",
        "Smoothed risk, SD",
        "Posterior standard deviation of the relative risk",
    ),
    *field(
        "smoothed_smr_median", "sm_smr_med", "risk", "Smoothed risk, median", "Posterior median of the relative risk"
    ),
    *field(
        "posterior_probability",
        "post_prob",
        "probability",
        "Probability of excess",
        "Posterior probability that the relative risk is above 1",
    ),
    *field(
        "exceedance_probability",
        "exc_prob",
        "probability",
        "Probability above threshold",
        "Posterior probability that the relative risk is above the study's threshold",
    ),
    *with_limits(
        "residual_relative_risk",
        "res_rr",
        "risk",
        "Residual risk",
        "The risk left once the overall level and the fixed effects are taken out",
        "residual_rr_",
    ),
    *with_limits(
        "spatial_relative_risk",
        "sp_rr",
        "risk",
        "Spatial risk",
        "The spatially structured part of the residual risk",
        "spatial_rr_",
    ),
    *with_limits(
        "rate",
        "rate",
        "number",
        "Standardised rate",
        "Directly standardised rate per 100,000 person-years, with Dobson's limits",
        "rate_",
    ),
    *field(
        "exposure", "exposure", "number", "Exposure", "The area's exposure, or the band's mean weighted by person-years"
    ),
    *field(
        "distance",
        "distance",
        "count",
        "Distance (m)",
        "Metres from the centroid to the nearest source, or the band's mean weighted by person-years",
    ),
    *field(
        "detectable_relative_risk",
        "detect_rr",
        "number",
        "Detectable risk",
        "The smallest relative risk that would be significant at 5% with 80% power",
    ),
    *field("withheld", "withheld", "label", "Withheld", "Whether the small-count policy withholds this row's figures"),
    *field("df", "df", "count", "Degrees of freedom", "Of the homogeneity test"),
    *field("chisqHomog", "chi_homog", "number", "Homogeneity χ²", "Tests whether the bands' risks differ"),
    *field("pValHomog", "p_homog", "probability", "Homogeneity p", "From the χ² distribution"),
    *field(
        "pValHomogSimulated",
        "p_homog_s",
        "probability",
        "Homogeneity p, simulated",
        "From multinomial simulation; prefer it where bandsLT5 is above 0",
    ),
    *field(
        "chisqLT",
        "chi_trend",
        "number",
        "Trend χ²",
        "Tests for a linear trend in risk with the score, on one degree of freedom",
    ),
    *field("pValLT", "p_trend", "probability", "Trend p", "Two-sided"),
    *field("trend_score", "score", "label", "Trend score", "What the trend is against: exposure, or the band's number"),
    *field(
        "trend_direction",
        "direction",
        "label",
        "Trend direction",
        "Whether risk is increasing or decreasing as the score rises",
    ),
    *field(
        "stone",
        "stone",
        "number",
        "Stone's statistic",
        "Twice the log likelihood ratio for a risk that falls away from the source",
    ),
    *field("pValStone", "p_stone", "probability", "Stone's p", "From 9,999 seeded simulations, given the total"),
    *field("bandsLT5", "bands_lt5", "count", "Small bands", "Bands with fewer than 5 cases expected"),
    *field("gender", "gender", "label", "Sex", "1 males, 2 females, 3 both"),
    *field("sex", "sex", "label", "Sex", "1 males, 2 females, 3 not split by sex"),
    *field("age_group", "age_group", "label", "Age group", "The age band's position in the data, from 0"),
    *field("age_band", "age_band", "label", "Ages", "The age band, both ends included"),
    *field("cases", "cases", "count", "Cases", "Cases of the investigation's outcome"),
    *field("total_pop", "total_pop", "count", "Population", "People in the stratum that year"),
    *field("study_or_comparison", "role", "label", "Role", "S for the study area, C for the comparison area"),
    *field("intersect_count", "sites", "count", "Sites", "How many sites' bands hold the area"),
    *field(
        "distance_from_nearest_source", "near_dist", "count", "Distance (m)", "From the centroid to the nearest source"
    ),
    *field("nearest_rifshapepolyid", "near_site", "label", "Nearest site", "The nearest site's name"),
    *field("exposure_value", "exp_value", "number", "Exposure", "The area's exposure"),
    *field("num_adjacencies", "num_adj", "count", "Neighbours", "How many neighbours the area has within the study"),
    *field("adjacency_list", "adj_list", "label", "List of neighbours", "Their codes, joined by commas"),
    *field("study_id", "study_id", "label", "Study", "The study's number"),
    *field("username", "username", "label", "Owner", "Who submitted the study"),
    *field("gid", "gid", "label", "Area number", "The area's position in its level, from 1"),
    *field("gid_rowindex", "gid_row", "label", "Row key", "gid and the row's number for that area"),
    *field("adjusted", "adjusted", "label", "Adjusted", "1 if expected counts are adjusted for covariates"),
    *field("direct_standardisation", "direct", "label", "Direct", "Always 0: the ratios are indirectly standardised"),
    *field("posterior_probability_lower95", "pp_l95", "label", "Unused", "Always empty, as in RIF 4.0"),
    *field("posterior_probability_upper95", "pp_u95", "label", "Unused", "Always empty, as in RIF 4.0"),
]
FIELDS = {each.name: each for each in (*_SHARED, *(own for kind in STUDY_TYPES for own in kind.own_fields))}
