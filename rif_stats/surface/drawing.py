"""What the maps of a surface have in common."""

from collections.abc import Mapping

import numpy as np
import shapely

from rif_stats.maps.choropleth import INK, Outline

_STYLES = {0.8: ("#0b6fa4", 0.8), 0.95: (INK, 1.4)}


def drawn_outlines(shapes: Mapping[float, shapely.Geometry], threshold: float) -> list[Outline]:
    """Takes the shape of the cells that reach each outlined probability."""
    return [
        Outline(np.array([shape]), f"{level:.0%} sure that\nrisk is above {threshold:g}", *_STYLES[level])
        for level, shape in shapes.items()
    ]
