"""Records of what was served, the log of reports, and which version of a name is published."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_NUMBER = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _owner(table: str) -> sa.ForeignKey:
    return sa.ForeignKey("versions.id", ondelete="CASCADE", name=f"{table}_version")


def upgrade() -> None:
    op.add_column("versions", sa.Column("published", sa.Integer))
    op.execute("UPDATE versions SET published = version")
    op.add_column("reports", sa.Column("report", sa.BigInteger))
    op.create_table(
        "report_counts",
        sa.Column("name", sa.String(100), primary_key=True),
        sa.Column("last_report", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "report_log",
        sa.Column("version_id", sa.String(32), _owner("report_log"), primary_key=True),
        sa.Column("report", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("entry", sa.JSON, nullable=False),
        sa.Column("stepped", sa.Boolean, nullable=False),
        sa.Column("undone", sa.Boolean, nullable=False),
        sa.Column("undo", sa.LargeBinary),
    )
    op.create_table(
        "records",
        sa.Column("number", _NUMBER, primary_key=True),
        sa.Column("version_id", sa.String(32), _owner("records"), nullable=False),
        sa.Column(
            "id", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), nullable=False
        ),
        sa.Column("digest", sa.BigInteger, nullable=False),
        sa.Column("operation", sa.String(40), nullable=False),
        sa.Column("served_at", sa.Float, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_index("records_by_id", "records", ["id", "version_id", "digest"], unique=True)
    op.create_index("records_by_version", "records", ["version_id", "number"])
    record = sa.ForeignKey("records.number", ondelete="CASCADE", name="settlements_record")
    op.create_table(
        "settlements",
        sa.Column("number", _NUMBER, record, primary_key=True, autoincrement=False),
        sa.Column("version_id", sa.String(32), nullable=False),
        sa.Column("outcomes", sa.LargeBinary, nullable=False),
    )
    op.create_index("settlements_by_version", "settlements", ["version_id", "number"])
