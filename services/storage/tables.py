"""The database's tables. A change here needs a migration."""

import sqlalchemy as sa

metadata = sa.MetaData()

# A name's row outlives its versions, so that a pinned `name@2` never means something else.
names = sa.Table(
    "names",
    metadata,
    sa.Column("name", sa.String(100), primary_key=True),
    sa.Column("last_version", sa.Integer, nullable=False),
)

versions = sa.Table(
    "versions",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("name", sa.String(100), nullable=False),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("created_at", sa.Float, nullable=False),
    sa.Column("row_count", sa.BigInteger, nullable=False),
    sa.Column("alpha", sa.Float, nullable=False),
    sa.Column("seed", sa.BigInteger, nullable=False),
    sa.Column("recipe", sa.JSON, nullable=False),
    sa.Column("learned", sa.JSON, nullable=False),
    sa.Column("findings", sa.JSON, nullable=False),
    sa.UniqueConstraint("name", "version", name="one_row_a_version"),
)

# One Parquet file a version, cut into parts that every database and its dump tool can hold.
row_parts = sa.Table(
    "row_parts",
    metadata,
    sa.Column(
        "version_id",
        sa.String(32),
        sa.ForeignKey("versions.id", ondelete="CASCADE", name="row_parts_version"),
        primary_key=True,
    ),
    sa.Column("part", sa.Integer, primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),
)
