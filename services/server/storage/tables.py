"""The database's tables. A change here needs a migration."""

import sqlalchemy as sa

metadata = sa.MetaData()

# A name's row outlives its versions, so that a pinned `name@2` never means something else.
names = sa.Table(
    "names",
    metadata,
    sa.Column("name", sa.String(100), primary_key=True),
    sa.Column("last_version", sa.Integer, nullable=False),
    sa.Column("revision", sa.BigInteger, nullable=False, index=True),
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
    # The name means the version that was published last. One that never was has none.
    sa.Column("published", sa.Integer),
    sa.UniqueConstraint("name", "version", name="one_row_a_version"),
)

# One Parquet file for each version or job, in parts that every database and its dump tool can hold.
row_parts = sa.Table(
    "row_parts",
    metadata,
    sa.Column("owner", sa.String(32), primary_key=True),
    sa.Column("part", sa.Integer, primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

# One row, which counts the changes to names. Its lock makes revisions commit in order.
clock = sa.Table("clock", metadata, sa.Column("revision", sa.BigInteger, nullable=False))

# A job that succeeds hands its id, and so its rows, to the version that it makes.
jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("name", sa.String(100), nullable=False),
    sa.Column("status", sa.String(10), nullable=False, index=True),
    sa.Column("created_at", sa.Float, nullable=False),
    sa.Column("progress", sa.Float, nullable=False),
    sa.Column("attempt", sa.Integer, nullable=False),
    sa.Column("crashes", sa.Integer, nullable=False),
    sa.Column("held_until", sa.Float, nullable=False),
    sa.Column("plan", sa.JSON),
    sa.Column("error", sa.JSON),
    sa.Column("version", sa.Integer),
)

receipts = sa.Table(
    "receipts",
    metadata,
    sa.Column("key", sa.String(64), primary_key=True),
    sa.Column("fingerprint", sa.String(64), nullable=False),
    sa.Column("result", sa.Text, nullable=False),
    sa.Column("created_at", sa.Float, nullable=False, index=True),
)


def _version(table: str) -> sa.Column[str]:
    """The key of a row that is deleted with its version."""
    owner = sa.ForeignKey("versions.id", ondelete="CASCADE", name=f"{table}_version")
    return sa.Column("version_id", sa.String(32), owner, primary_key=True)


monitors = sa.Table(
    "monitors",
    metadata,
    _version("monitors"),
    sa.Column("groups", sa.JSON, nullable=False),
    sa.Column("reported_at", sa.Float, nullable=False),
)

# Little-endian doubles: a row for each measure, and a column for each of the monitor's groups.
tallies = sa.Table(
    "tallies",
    metadata,
    _version("tallies"),
    sa.Column("hour", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("sums", sa.LargeBinary, nullable=False),
)

# The same sums for each of the latest reports that had no time. `tallies` counts them too.
reports = sa.Table(
    "reports",
    metadata,
    _version("reports"),
    sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("hour", sa.BigInteger, nullable=False),
    sa.Column("sums", sa.LargeBinary, nullable=False),
    sa.Column("report", sa.BigInteger),
)

# Little-endian 64-bit hashes of the latest outcomes that had an id, oldest first.
fingerprints = sa.Table(
    "fingerprints",
    metadata,
    _version("fingerprints"),
    sa.Column("block", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

# `step` holds the state's revision, which is its step until a report is undone.
adaptations = sa.Table(
    "adaptations",
    metadata,
    _version("adaptations"),
    sa.Column("step", sa.BigInteger, nullable=False),
    sa.Column("state", sa.LargeBinary, nullable=False),
)

# A name's row here is the lock on all that its outcomes change. Its ids of reports are not reused.
report_counts = sa.Table(
    "report_counts",
    metadata,
    sa.Column("name", sa.String(100), primary_key=True),
    sa.Column("last_report", sa.BigInteger, nullable=False),
)

# What each of a name's latest reports did to each version, and the JSON that takes it back.
report_log = sa.Table(
    "report_log",
    metadata,
    _version("report_log"),
    sa.Column("report", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("entry", sa.JSON, nullable=False),
    sa.Column("stepped", sa.Boolean, nullable=False),
    sa.Column("undone", sa.Boolean, nullable=False),
    sa.Column("undo", sa.LargeBinary),
)

_NUMBER = sa.BigInteger().with_variant(sa.Integer, "sqlite")  # which SQLite then counts up

# One row that was answered. `digest` is a hash of the operation, its fields and the row's inputs.
records = sa.Table(
    "records",
    metadata,
    sa.Column("number", _NUMBER, primary_key=True),
    sa.Column(
        "version_id",
        sa.String(32),
        sa.ForeignKey("versions.id", ondelete="CASCADE", name="records_version"),
        nullable=False,
    ),
    sa.Column("id", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), nullable=False),
    sa.Column("digest", sa.BigInteger, nullable=False),
    sa.Column("operation", sa.String(40), nullable=False),
    sa.Column("served_at", sa.Float, nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
    sa.Index("records_by_id", "id", "version_id", "digest", unique=True),
    sa.Index("records_by_version", "version_id", "number"),
)

# A record's outcomes. They are kept apart, since a record that grew would split its page.
settlements = sa.Table(
    "settlements",
    metadata,
    sa.Column(
        "number",
        _NUMBER,
        sa.ForeignKey("records.number", ondelete="CASCADE", name="settlements_record"),
        primary_key=True,
        autoincrement=False,
    ),
    sa.Column("version_id", sa.String(32), nullable=False),
    sa.Column("outcomes", sa.LargeBinary, nullable=False),
    sa.Index("settlements_by_version", "version_id", "number"),
)
