"""A site's Alembic environment. Its history is apart from the product's, which `rif migrate` keeps."""

import os

from alembic import context
from sqlalchemy import create_engine, make_url

url = make_url(os.environ["RIF_DATABASE_URL"]).set(drivername="postgresql+psycopg")
with create_engine(url, hide_parameters=True).begin() as connection:
    context.configure(connection, version_table="site_data_version")
    context.run_migrations()
