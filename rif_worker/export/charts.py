"""The look of the export's charts, and the population pyramids."""

import io

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rif_server.datasets.strata import MALES, SEX_NAMES
from rif_stats.maps.choropleth import INK

SEX_COLOURS = {1: "#2a7f8e", 2: "#c2703d", 3: INK}


def plain_axes(figure: Figure) -> Axes:
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    return axes


def as_png(figure: Figure, dpi: int = 200) -> bytes:
    figure.savefig(file := io.BytesIO(), format="png", dpi=dpi)
    return file.getvalue()


def draw_pyramids(population: pd.DataFrame, inv_id: int, form: str) -> dict[str, bytes]:
    """One picture for each year, all on one scale. A `tree` has the sexes back to back; a `pyramid` stacks them."""
    ages, sexes = list(dict.fromkeys(population["age_band"])), sorted(set(population["sex"]))
    people = population["total_pop"].to_numpy().reshape(-1, len(sexes), len(ages))
    # Single years beside five-year bands are put together, or the youngest would look five times too few.
    if ages[:6] == ["0", "1", "2", "3", "4", "5-9"]:
        ages, people = (
            ["0-4", *ages[5:]],
            np.concatenate([people[:, :, :5].sum(axis=2, keepdims=True), people[:, :, 5:]], axis=2),
        )
    figure = Figure((6, 4.5))
    figure.subplots_adjust(0.12, 0.11, 0.96, 0.91)
    axes = plain_axes(figure)
    bars = [
        axes.barh(range(len(ages)), 0, 0.85, color=SEX_COLOURS[sex], label=SEX_NAMES[sex].capitalize()) for sex in sexes
    ]
    widest = 1.05 * max(people.max() if form == "tree" else people.sum(axis=1).max(), 1)
    step = 1 + len(ages) // 25
    axes.set(xlim=(-widest if form == "tree" else 0, widest), xlabel="People", ylabel="Age")
    axes.set_yticks(range(0, len(ages), step), ages[::step])
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value):,.0f}"))
    axes.legend(frameon=False, loc="upper right", fontsize=8)

    files = {}
    for year, counts in zip(dict.fromkeys(population["year"]), people, strict=True):
        starts = np.zeros(counts.shape) if form == "tree" else counts.cumsum(axis=0) - counts
        for sex, group, widths, lefts in zip(sexes, bars, counts, starts, strict=True):
            for bar, width, left in zip(group, widths, lefts, strict=True):
                bar.set(x=-width if form == "tree" and sex == MALES else left, width=width)
        axes.set_title(f"Population of the study area, {year}", loc="left", size=11, weight="bold", y=1.02)
        figure.savefig(file := io.BytesIO(), format="svg", metadata={"Date": None})
        files[f"pyramids/{form}_inv{inv_id}_{year}.svg"] = file.getvalue()
    return files
