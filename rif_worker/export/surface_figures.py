"""The report's figures of a risk surface, other than its maps."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, PowerNorm
from matplotlib.figure import Figure

from rif_server.datasets.strata import SEX_NAMES
from rif_stats.maps.choropleth import INK
from rif_stats.maps.classes import RISK_CLASSES
from rif_stats.maps.raster import Raster
from rif_worker.export.charts import SEX_COLOURS, as_png

PARAMETERS = {"intercept": "Intercept", "range_metres": "Range (m)", "sd": "Standard deviation"}


def priors_and_posteriors(densities: pd.DataFrame) -> bytes:
    figure = Figure((7.5, 2.5), layout="constrained")
    for axes, (name, label) in zip(figure.subplots(1, 3), PARAMETERS.items(), strict=True):
        curves = densities[densities["parameter"] == name]
        for sex in curves["genders"].unique():
            own = curves[curves["genders"] == sex]
            axes.plot(own["value"], own["posterior"], color=SEX_COLOURS[sex], label=f"Posterior, {SEX_NAMES[sex]}")
        prior = curves[curves["genders"] == curves["genders"].iloc[int(curves["value"].argmax())]]
        axes.plot(prior["value"], prior["prior"], "--", color="#7c8691", linewidth=1, label="Prior")
        axes.set_xlabel(label if prior["prior"].notna().any() else f"{label} (flat prior)", size=9)
        axes.set(yticks=[], ylim=(0, None))
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(labelsize=8)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False, fontsize=8)
    return as_png(figure)


def expected_by_census(rasters: Mapping[str, Raster], cases: Mapping[str, pd.DataFrame]) -> bytes:
    """Each panel's grid and cases, by its title. The first has a scale of its own, and the others share one."""
    figure, panels = _panels(list(rasters.values()), list(rasters))
    grids = [raster.values for raster in rasters.values()]
    for group, values in ((panels[:1], grids[:1]), (panels[1:], grids[1:])):
        scale = PowerNorm(0.5, 0, max(float(np.nanmax(values)), 1e-12)) if values else None
        for axes in group:
            raster, points = rasters[axes.get_title()], cases[axes.get_title()]
            image = axes.imshow(raster.values, "YlGnBu", scale, extent=_extent(raster), interpolation="nearest")
            axes.scatter(points["x"], points["y"], 3, "#d55e00", edgecolors="white", linewidths=0.2)
            bar = figure.colorbar(image, ax=axes, shrink=0.7, aspect=25)
            bar.ax.tick_params(labelsize=7)
    return as_png(figure)


def on_one_scale(rasters: Sequence[Raster], titles: Sequence[str]) -> bytes:
    figure, panels = _panels(rasters, titles)
    colours = ListedColormap(RISK_CLASSES.colours)
    scale = BoundaryNorm(RISK_CLASSES.breaks, colours.N, extend="both")
    for axes, raster in zip(panels, rasters, strict=True):
        image = axes.imshow(raster.values, colours, scale, extent=_extent(raster), interpolation="nearest")
        # The average's colour is nearly white, so the ground beyond the surface is not.
        axes.set_facecolor("#dfe3e7")
    bar = figure.colorbar(image, ax=panels, shrink=0.8, ticks=RISK_CLASSES.breaks, format="%g", label="Relative risk")
    bar.ax.tick_params(labelsize=7)
    return as_png(figure)


def _extent(raster: Raster) -> tuple[float, float, float, float]:
    west, south, east, north = raster.bounds
    return west, east, south, north


def _panels(rasters: Sequence[Raster], titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    rows, (height, width) = math.ceil(len(rasters) / 2), rasters[0].values.shape
    figure, panels = Figure((7.5, rows * (0.4 + 3.1 * min(height / width, 1.4))), layout="constrained"), []
    for number, title in enumerate(titles, 1):
        panels.append(axes := figure.add_subplot(rows, 2, number, xticks=[], yticks=[]))
        axes.spines[:].set_visible(False)
        axes.set_title(title, size=9, color=INK, parse_math=False)
    return figure, panels
