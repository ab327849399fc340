"""Connections to PostgreSQL."""

from collections.abc import Iterable, Sequence
from typing import Any

import psycopg
from psycopg import sql
from sqlalchemy import URL, Engine, create_engine, make_url
from sqlalchemy.exc import ArgumentError
from sqlalchemy.orm import Session

from rif_server.errors import ServiceError


def database_url(text: str | None) -> URL:
    try:
        return make_url(text or "").set(drivername="postgresql+psycopg")
    except (ArgumentError, ValueError):
        raise ServiceError("set RIF_DATABASE_URL to an address such as postgresql://user:password@host/rif") from None


def connect(url: str | None, pool_size: int = 5) -> Engine:
    # Parameters are hidden so that no row of data reaches a log through an error's text.
    return create_engine(
        database_url(url),
        pool_size=pool_size,
        max_overflow=pool_size,
        pool_pre_ping=True,
        hide_parameters=True,
        connect_args={"connect_timeout": 5, "options": "-c jit=off -c timezone=UTC"},
    )


def driver_connection(session: Session) -> psycopg.Connection[Any]:
    """The psycopg connection in the session's transaction."""
    connection = session.connection().connection.driver_connection
    if not isinstance(connection, psycopg.Connection):
        raise ServiceError("the connection must use psycopg 3: its address starts with postgresql+psycopg://")
    return connection


def copy_rows(session: Session, table: str, columns: dict[str, str], rows: Iterable[Sequence[object]]) -> None:
    """Streams rows through binary COPY. `columns` gives each one's type; a geometry travels as `bytea` WKB."""
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT BINARY)").format(sql.Identifier(table), names)
    with driver_connection(session).cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types(list(columns.values()))
        for row in rows:
            copy.write_row(row)
