"""Vector tiles of a level's areas. A feature's id is its area's position; its code is the property `area_id`."""

import gzip

from sqlalchemy.orm import Session

from rif_server.db.catalogue import Geography, Level
from rif_server.db.connection import driver_connection
from rif_server.errors import NotFoundError
from rif_server.memory import Memory

_WORLD_METRES = 40_075_016.686
_EXTENT, _BUFFER = 4096, 32
# An area too small to have an outline at this zoom is sent as a point, so that it does not vanish.
_QUERY = f"""
    WITH tile AS (SELECT ST_TileEnvelope(%(z)s, %(x)s, %(y)s) AS box)
    SELECT ST_AsMVT(feature, 'areas', {_EXTENT}, 'shape', 'position') FROM (
        SELECT position, code AS area_id, coalesce(
            ST_AsMVTGeom(ST_Simplify(web_shape, 3 * %(unit)s, true), box, {_EXTENT}, {_BUFFER}),
            CASE WHEN ST_Area(web_shape) < (16 * %(unit)s) ^ 2
                 THEN ST_AsMVTGeom(ST_Centroid(web_shape), box, {_EXTENT}, {_BUFFER}) END
        ) AS shape
        FROM areas, tile
        WHERE level_id = %(level)s AND web_shape && ST_Expand(box, {_BUFFER} * %(unit)s)
    ) AS feature WHERE shape IS NOT NULL"""

_tiles: Memory[bytes] = Memory(128 * 2**20, lambda tile: len(tile) + 200)


def compressed_tile(session: Session, geography: Geography, level: Level, z: int, x: int, y: int) -> bytes:
    if max(x, y) >= 2**z:
        raise NotFoundError(f"at zoom {z} there are only {2**z} tiles each way")

    def make() -> bytes:
        values = {"level": level.id, "z": z, "x": x, "y": y, "unit": _WORLD_METRES / 2**z / _EXTENT}
        ((tile,),) = driver_connection(session).execute(_QUERY, values, binary=True, prepare=False).fetchall()
        return gzip.compress(tile or b"", 3)

    return _tiles.get((geography.fingerprint, level.depth, z, x, y), make)
