"""Tables of loaded data. A row of `geographies` or `datasets` is one version, and is never changed."""

from geoalchemy2 import Geography as OnEarth
from geoalchemy2 import Geometry, WKBElement
from sqlalchemy import ForeignKey, Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from rif_server.db.base import Base, Created, Json, Key


class Geography(Base):
    """`layout` is a digest of the levels, codes and parents. Data sets serve every version with their layout."""

    __tablename__ = "geographies"
    __table_args__ = (UniqueConstraint("name", "version"),)
    id: Mapped[Key]
    name: Mapped[str]
    version: Mapped[int]
    fingerprint: Mapped[str]
    layout: Mapped[str]
    description: Mapped[str]
    attribution: Mapped[str]
    crs: Mapped[str]
    extent: Mapped[list[float]]
    postcode_count: Mapped[int]
    created_at: Mapped[Created]
    levels: Mapped[list["Level"]] = relationship(order_by="Level.depth", lazy="selectin")


class Level(Base):
    """Depth 0 is the coarsest."""

    __tablename__ = "levels"
    __table_args__ = (UniqueConstraint("geography_id", "depth"),)
    id: Mapped[Key]
    geography_id: Mapped[int] = mapped_column(ForeignKey("geographies.id"))
    depth: Mapped[int]
    name: Mapped[str]
    description: Mapped[str]
    area_count: Mapped[int]
    restricted: Mapped[bool]


class Area(Base):
    """`position` counts from 0 in the order of the codes; `parent` and `neighbours` are positions.

    `shape` is in the geography's own coordinate system, and `web_shape` in the one that tiles use.
    """

    __tablename__ = "areas"
    __table_args__ = (
        Index(None, "web_shape", postgresql_using="gist"),
        Index(None, "centroid", postgresql_using="gist"),
    )
    level_id: Mapped[int] = mapped_column(ForeignKey("levels.id"), primary_key=True)
    position: Mapped[Key]
    code: Mapped[str]
    name: Mapped[str]
    parent: Mapped[int | None]
    neighbours: Mapped[list[int]]
    bounds: Mapped[list[float] | None]
    centroid: Mapped[WKBElement | None] = mapped_column(OnEarth("POINT", 4326, spatial_index=False))
    shape: Mapped[WKBElement] = mapped_column(Geometry("GEOMETRY", spatial_index=False, nullable=False))
    web_shape: Mapped[WKBElement] = mapped_column(Geometry("GEOMETRY", 3857, spatial_index=False, nullable=False))


class Tile(Base):
    """A compressed vector tile that holds too many areas to be made while a user waits."""

    __tablename__ = "tiles"
    level_id: Mapped[int] = mapped_column(ForeignKey("levels.id"), primary_key=True)
    z: Mapped[Key]
    x: Mapped[Key]
    y: Mapped[Key]
    content: Mapped[bytes]


class Postcode(Base):
    """`key` is the code in capitals with no spaces."""

    __tablename__ = "postcodes"
    geography_id: Mapped[int] = mapped_column(ForeignKey("geographies.id"), primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    code: Mapped[str]
    lon: Mapped[float]
    lat: Mapped[float]


class Dataset(Base):
    """`contents` describes the blocks, as one of the models in `rif_server.datasets.contents`."""

    __tablename__ = "datasets"
    __table_args__ = (UniqueConstraint("name", "version"),)
    id: Mapped[Key]
    name: Mapped[str]
    version: Mapped[int]
    kind: Mapped[str]
    fingerprint: Mapped[str]
    geography: Mapped[str | None]
    layout: Mapped[str | None]
    population_id: Mapped[int | None] = mapped_column(ForeignKey("datasets.id"))
    contents: Mapped[Json] = mapped_column(deferred=True)
    created_at: Mapped[Created]


class DataBlock(Base):
    """One year of a run of areas, as a packed array. `rif_server.datasets.blocks` has the formats."""

    __tablename__ = "data_blocks"
    dataset_id: Mapped[int] = mapped_column(ForeignKey("datasets.id"), primary_key=True)
    year: Mapped[Key]
    block: Mapped[Key]
    content: Mapped[bytes]


class SmallCountPolicy(Base):
    __tablename__ = "small_count_policies"
    dataset: Mapped[str] = mapped_column(primary_key=True)
    below: Mapped[int]
    show_smoothed: Mapped[bool]
