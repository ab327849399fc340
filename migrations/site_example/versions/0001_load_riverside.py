"""Load Riverside's wards, population and asthma admissions."""

from pathlib import Path

from alembic import op

from rif_server import load_manifest

revision = "0001"
down_revision = None


def upgrade() -> None:
    print(load_manifest(Path(__file__).parents[1] / "data" / "manifest.toml", op.get_bind()))


def downgrade() -> None:
    """Loaded versions stay, since studies may rest on them. Load other files to supersede them."""
