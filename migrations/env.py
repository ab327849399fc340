"""Alembic's entry point. `rif migrate` hands it a connection; the `alembic` command uses RIF_DATABASE_URL."""

from alembic import context
from geoalchemy2 import alembic_helpers
from sqlalchemy import Connection

from rif_server.db.connection import connect
from rif_server.db.migrate import VERSION_TABLE
from rif_server.db.tables import metadata
from rif_server.settings import read_settings


def run(connection: Connection) -> None:
    context.configure(
        connection,
        target_metadata=metadata,
        version_table=VERSION_TABLE,
        # PostGIS and the site may have tables of their own.
        include_name=lambda name, kind, _: kind != "table" or name in metadata.tables,
        render_item=alembic_helpers.render_item,
    )
    with context.begin_transaction():
        context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    with connect(read_settings().database_url).begin() as own:
        run(own)
