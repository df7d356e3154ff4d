"""The fingerprints of outcomes, the latest reports, and the state of calibrations that adapt."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _version(table: str) -> sa.Column[str]:
    owner = sa.ForeignKey("versions.id", ondelete="CASCADE", name=f"{table}_version")
    return sa.Column("version_id", sa.String(32), owner, primary_key=True)


def upgrade() -> None:
    op.create_table(
        "fingerprints",
        _version("fingerprints"),
        sa.Column("block", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "reports",
        _version("reports"),
        sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("hour", sa.BigInteger, nullable=False),
        sa.Column("sums", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "adaptations",
        _version("adaptations"),
        sa.Column("step", sa.BigInteger, nullable=False),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
