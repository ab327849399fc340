"""Chooses the export's maps, and draws each in every format."""

import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image
from pyproj import CRS

from rif_server.settings import MapFormat
from rif_server.studies.fields import FIELDS
from rif_stats import projection
from rif_stats.arrays import Flags
from rif_stats.maps.choropleth import WIDTH_INCHES, Choropleth, Outline, draw_choropleth
from rif_stats.maps.classes import Classes
from rif_worker.export.bundle import Bundle
from rif_worker.export.chapters.base import BaseChapter, MapChoice
from rif_worker.export.png import encode_png

_PREVIEW_WIDTH = 1400
_SLOTS = ("viewer", "left", "right")


@dataclass(frozen=True)
class Drawing:
    """A map, ready to be drawn in any process. `preview` among its files is for the report."""

    stem: str
    content: Choropleth
    crs: CRS
    formats: tuple[MapFormat, ...]
    width: int


def choose_maps(bundle: Bundle, chapter: BaseChapter) -> dict[str, MapChoice]:
    """By file stem. A map that the user set up replaces the usual one in its place, for its investigation."""
    chosen: dict[str, MapChoice] = {}
    for investigation in bundle.results.summary.investigations:
        usual = dict(zip(_SLOTS, chapter.usual_maps(investigation), strict=False))
        for slot, saved in bundle.saved_maps.items():
            model = (
                saved.model
                if saved.model in [each.label for each in investigation.models]
                else investigation.models[0].label
            )
            sex = (
                saved.genders if saved.genders and saved.genders in investigation.genders else investigation.genders[-1]
            )
            year = saved.year if saved.year in investigation.years else None
            if saved.inv_id == investigation.inv_id and saved.field in FIELDS:
                table = chapter.by_area(investigation, model, sex, year)
                if saved.field in table and pd.api.types.is_numeric_dtype(table[saved.field]):
                    usual[slot] = MapChoice(
                        investigation, model, sex, saved.field, year, Classes(saved.breaks, saved.colours), saved.fade
                    )
        chosen |= {f"{slot}_{choice.stem}": choice for slot, choice in usual.items()}
    return chosen


def prepare(bundle: Bundle, chapter: BaseChapter, stem: str, choice: MapChoice) -> Drawing:
    table = chapter.by_area(choice.investigation, choice.model, choice.genders, choice.year)
    shapes, label = projection.reproject(bundle.shapes, bundle.crs, bundle.map_crs), FIELDS[choice.field].label
    blanks = {"Withheld": _flags(table, "withheld", True), "No population": _flags(table, "person_years", 0)}
    borders = []
    if bundle.plan.study_area.depth > 1:
        districts = projection.reproject(bundle.second_level[1], bundle.crs, bundle.map_crs)
        borders = [
            Outline(
                districts[shapely.intersects(districts, shapely.box(*shapely.total_bounds(shapes)))],
                None,
                "#39434f",
                0.45,
            )
        ]
    content = Choropleth(
        shapes, table[choice.field].to_numpy(float), choice.shown_classes,
        f"{bundle.study.name}{f', {choice.year}' if choice.year else ''}", choice.subtitle, label, blanks,
        bundle.map_crs.axis_info[0].unit_conversion_factor, doubtful(table, choice.field) if choice.fade else None,
        (*borders, *chapter.outlines(choice)), bool(bundle.options.grid),
        " · ".join(filter(None, (bundle.geography.attribution, bundle.settings.print_copyright))),
    )  # fmt: skip
    return Drawing(
        stem,
        chapter.adjust_map(choice, content),
        bundle.map_crs,
        bundle.options.formats or (),
        bundle.options.width or 0,
    )


def _flags(table: pd.DataFrame, name: str, value: object) -> Flags:
    return (table[name] == value).to_numpy(bool) if name in table else np.zeros(len(table), bool)


def doubtful(table: pd.DataFrame, field: str) -> Flags | None:
    """Where a risk's 95% interval holds 1."""
    limits = FIELDS[field].limits
    if limits is None or FIELDS[field].kind != "risk":
        return None
    return ((table[limits[0]] <= 1) & (table[limits[1]] >= 1)).to_numpy(bool)


def draw(drawing: Drawing) -> dict[str, bytes]:
    figure, files, name = draw_choropleth(drawing.content), {}, f"maps/{drawing.stem}"
    if not {"png", "jpeg", "geotiff"}.isdisjoint(drawing.formats):
        pixels, dpi = _pixels(figure, drawing.width), drawing.width / WIDTH_INCHES
        if "png" in drawing.formats:
            files[f"{name}.png"] = encode_png(pixels, dpi)
        if "jpeg" in drawing.formats:
            Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=92, dpi=(dpi, dpi))
            files[f"{name}.jpg"] = file.getvalue()
        if "geotiff" in drawing.formats:
            west, north, size = _georeference(figure, len(pixels))
            files[f"{name}.tif"] = _geotiff(pixels, drawing, west, north, size)
            # A world file gives the centre of the first pixel, and a GeoTIFF its corner.
            world = (size, 0.0, 0.0, -size, west + size / 2, north - size / 2)
            files[f"{name}.tfw"] = "".join(f"{value!r}\n" for value in world).encode()
            files[f"{name}.prj"] = (drawing.crs.to_wkt("WKT1_ESRI") or drawing.crs.to_wkt()).encode()
    files["preview"] = encode_png(_pixels(figure, _PREVIEW_WIDTH), _PREVIEW_WIDTH / WIDTH_INCHES)
    for form in {"svg", "eps", "ps", "pdf"}.intersection(drawing.formats):
        figure.savefig(file := io.BytesIO(), format=form)
        files[f"{name}.{form}"] = file.getvalue()
    return files


def _pixels(figure: Figure, width: int) -> NDArray[np.uint8]:
    """Rows × columns × red, green and blue."""
    figure.set_dpi((width + 1e-6) / WIDTH_INCHES)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    with_alpha = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
    pixels = np.empty((*with_alpha.shape[:2], 3), np.uint8)
    # Pillow drops the fourth byte several times faster than numpy.
    for top in range(0, len(pixels), 32):
        strip = Image.fromarray(with_alpha[top : top + 32]).tobytes("raw", "RGB")
        pixels[top : top + 32] = np.frombuffer(strip, np.uint8).reshape(-1, pixels.shape[1], 3)
    return pixels


def _georeference(figure: Figure, height: int) -> tuple[float, float, float]:
    """The top left corner of the whole picture, and the size of a pixel, in the map's units."""
    (west, north), (east, _) = figure.axes[0].transData.inverted().transform([(0, height), (1000, height)]).tolist()
    return west, north, (east - west) / 1000


def _geotiff(pixels: NDArray[np.uint8], drawing: Drawing, west: float, north: float, size: float) -> bytes:
    from rasterio import Affine
    from rasterio.io import MemoryFile

    profile = {
        "driver": "GTiff",
        "count": 3,
        "dtype": "uint8",
        "photometric": "RGB",
        "compress": "deflate",
        "zlevel": 1,
        "blockysize": 64,
    }
    with MemoryFile() as memory:
        with memory.open(
            width=pixels.shape[1],
            height=len(pixels),
            crs=drawing.crs.to_wkt(),
            transform=Affine(size, 0, west, 0, -size, north),
            **profile,
        ) as raster:
            raster.write(pixels.transpose(2, 0, 1))
            if drawing.content.credit:
                raster.update_tags(TIFFTAG_COPYRIGHT=drawing.content.credit)
        return bytes(memory.getbuffer())
