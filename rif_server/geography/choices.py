"""How a study says which areas it means: by their codes, or by shapes that hold their centroids."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
import shapely
from pydantic import Field, model_validator

from rif_server.documents import Document, Line, Name

MOST_BANDS = 6
Band = Annotated[int, Field(ge=1, le=MOST_BANDS)]
Metres = Annotated[float, Field(gt=0, le=5_000_000)]
Position = Annotated[list[float], Field(min_length=2, max_length=4)]
Ring = Annotated[list[Position], Field(min_length=3)]


class _Geometry(Document, extra="ignore"):
    def shape(self) -> shapely.Geometry:
        given: Any = self.model_dump()
        return shapely.make_valid(shapely.force_2d(shapely.geometry.shape(given)), method="structure")

    @model_validator(mode="after")
    def _in_degrees(self) -> Self:
        try:
            shape = self.shape()
        except (ValueError, TypeError, IndexError, shapely.errors.ShapelyError):
            raise ValueError("the geometry is malformed") from None
        if shape.is_empty or (np.abs(shape.bounds) > [360, 90, 360, 90]).any():
            raise ValueError("the geometry must not be empty, and must be in degrees of longitude and latitude")
        return self


class PointGeometry(_Geometry):
    type: Literal["Point"]
    coordinates: Position


class PolygonGeometry(_Geometry):
    type: Literal["Polygon"]
    coordinates: list[Ring]


class MultiPolygonGeometry(_Geometry):
    type: Literal["MultiPolygon"]
    coordinates: list[list[Ring]]


Outline: TypeAlias = Annotated[PolygonGeometry | MultiPolygonGeometry, Field(discriminator="type")]


def _check_radii(radii: tuple[float, ...]) -> None:
    if any(inner >= outer for inner, outer in pairwise(radii)):
        raise ValueError("each radius must be larger than the one before, or its band would hold nothing")


class Circles(Document):
    """Concentric bands round a point: in degrees, in the geography's own grid, or by postcode."""

    type: Literal["circles"]
    name: Line = ""
    lon: float | None = Field(None, ge=-360, le=360)
    lat: float | None = Field(None, ge=-90, le=90)
    x: float | None = None
    y: float | None = None
    postcode: Line | None = None
    radii: tuple[Metres, ...] = Field(min_length=1, max_length=MOST_BANDS)

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        given = {name for name in ("lon", "lat", "x", "y", "postcode") if getattr(self, name) is not None}
        if given not in ({"lon", "lat"}, {"x", "y"}, {"postcode"}):
            raise ValueError("give the centre in one way: lon and lat, x and y, or postcode")
        _check_radii(self.radii)
        return self


class Polygon(Document):
    type: Literal["polygon"]
    name: Line = ""
    geometry: Outline
    band: Band = 1
    exposure: float | None = None


class Feature(Document, extra="ignore"):
    geometry: Annotated[PointGeometry | PolygonGeometry | MultiPolygonGeometry, Field(discriminator="type")]
    properties: dict[Line, Line | float | None] = Field(default_factory=dict)


class Layer(Document):
    """The features of a GIS file. `file` may stand for them in a study that `rif run` reads.

    Points take `radii`. Polygons make one `band`, or take theirs from `band_field`, or from the first of the
    descending `cutoffs` that their `exposure_field` reaches.
    """

    type: Literal["layer"]
    name: Line = ""
    file: Line | None = None
    features: tuple[Feature, ...] = Field((), max_length=5000)
    name_field: Line | None = None
    radii: tuple[Metres, ...] = Field((), max_length=MOST_BANDS)
    band: Band = 1
    band_field: Line | None = None
    exposure_field: Line | None = None
    cutoffs: tuple[float, ...] = Field((), max_length=MOST_BANDS)

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        _check_radii(self.radii)
        if any(higher <= lower for higher, lower in pairwise(self.cutoffs)):
            raise ValueError("each cut-off must be lower than the one before, since band 1 is the most exposed")
        if self.cutoffs and (self.band_field or not self.exposure_field):
            raise ValueError("cut-offs need an exposure_field, and no band_field")
        return self


Shape: TypeAlias = Annotated[Circles | Polygon | Layer, Field(discriminator="type")]


class ListedArea(Document):
    """`distance` is in metres from the nearest source, which `site` names."""

    id: Line
    band: Band = 1
    exposure: float | None = None
    distance: float | None = Field(None, ge=0)
    site: Line | None = None


class AreaBlock(Document):
    """Areas are picked at `picked_at` (by default, at `level`) and expanded to `level`. With no `areas` and no
    `shapes`, it is all of them. An area picked twice gets the lower band. `shown_only` shapes pick nothing."""

    level: Name
    picked_at: Name | None = None
    areas: tuple[Line | ListedArea, ...] | None = Field(None, max_length=500_000)
    shapes: tuple[Shape, ...] = Field((), max_length=1000)
    without: tuple[Line, ...] = Field((), max_length=500_000)
    shown_only: bool = False
