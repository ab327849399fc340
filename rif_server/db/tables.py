"""Every table, for whatever works on the schema as a whole."""

from rif_server.db import accounts, catalogue, work
from rif_server.db.base import Base

__all__ = ["accounts", "catalogue", "metadata", "work"]

metadata = Base.metadata
