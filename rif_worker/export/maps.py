"""Chooses the export's maps, and draws each in every format."""

import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from rif_server.settings import MapFormat
from rif_server.studies.fields import FIELDS
from rif_stats import projection
from rif_stats.arrays import Flags
from rif_stats.maps.choropleth import Choropleth, Outline, draw_choropleth
from rif_stats.maps.classes import Classes
from rif_worker.export.bundle import Bundle
from rif_worker.export.chapters.base import BaseChapter, MapChoice
from rif_worker.export.pictures import Picture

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
        picture = Picture(figure, drawing.width)
        if "png" in drawing.formats:
            files[f"{name}.png"] = picture.png()
        if "jpeg" in drawing.formats:
            files[f"{name}.jpg"] = picture.jpeg()
        if "geotiff" in drawing.formats:
            files[f"{name}.tif"] = picture.geotiff(drawing.crs, drawing.content.credit)
            files[f"{name}.tfw"] = picture.world_file()
            files[f"{name}.prj"] = (drawing.crs.to_wkt("WKT1_ESRI") or drawing.crs.to_wkt()).encode()
        del picture
    files["preview"] = Picture(figure, _PREVIEW_WIDTH).png()
    for form in {"svg", "eps", "ps", "pdf"}.intersection(drawing.formats):
        figure.savefig(file := io.BytesIO(), format=form)
        files[f"{name}.{form}"] = file.getvalue()
    return files
