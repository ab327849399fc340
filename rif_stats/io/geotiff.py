"""Writes a grid of values as a GeoTIFF."""

import numpy as np
from pyproj import CRS

from rif_stats.maps.raster import Raster


def geotiff(raster: Raster, crs: CRS, description: str) -> bytes:
    """One band of 32-bit values, with NaN for no data."""
    from rasterio import Affine
    from rasterio.io import MemoryFile

    height, width = raster.values.shape
    transform = Affine(raster.cell, 0, raster.west, 0, -raster.cell, raster.north)
    profile = {"driver": "GTiff", "count": 1, "dtype": "float32", "nodata": np.nan, "compress": "deflate"}
    with MemoryFile() as memory:
        with memory.open(width=width, height=height, crs=crs.to_wkt(), transform=transform, **profile) as file:
            file.write(raster.values.astype(np.float32), 1)
            file.set_band_description(1, description)
        return bytes(memory.getbuffer())
