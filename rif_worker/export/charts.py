"""The look of the export's charts."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
