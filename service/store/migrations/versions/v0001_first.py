"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "trains",
        sa.Column("train", sa.Text, primary_key=True),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "ledgers",
        sa.Column("serial", sa.Text, primary_key=True),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "checkpoints",
        sa.Column("train", sa.Text, primary_key=True),
        sa.Column("time_ns", sa.BigInteger, primary_key=True),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "history",
        sa.Column("train", sa.Text, primary_key=True),
        sa.Column("counted", sa.Boolean, primary_key=True),
        sa.Column("first_ns", sa.BigInteger, primary_key=True),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "waveforms",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("train", sa.Text, nullable=False),
        sa.Column("time_ns", sa.BigInteger, nullable=False),
        sa.Column("alarm", sa.Text),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sa.Index("waveforms_by_train", "train", "time_ns"),
    )
    op.create_table(
        "events",
        sa.Column("id", serial, primary_key=True),
        sa.Column("train", sa.Text, nullable=False),
        sa.Column("time_ns", sa.BigInteger, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sa.Index("events_by_train", "train", "time_ns"),
    )
    op.create_table(
        "alarms",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("train", sa.Text, nullable=False),
        sa.Column("standing", sa.Boolean, nullable=False),
        sa.Column("due_ns", sa.BigInteger),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sa.Index("alarms_standing", "standing", "train"),
    )
    op.create_table(
        "audit",
        sa.Column("id", serial, primary_key=True),
        sa.Column("train", sa.Text, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sa.Index("audit_by_train", "train", "id"),
    )
    op.create_table(
        "fittings",
        sa.Column("coupling", sa.Text, primary_key=True),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "outbox",
        sa.Column("id", serial, primary_key=True),
        sa.Column("sink", sa.Text, nullable=False),
        sa.Column("queued_ns", sa.BigInteger, nullable=False),
        sa.Column("refusal", sa.Text),
        sa.Column("payload", sa.LargeBinary, nullable=False),
        sa.Index("outbox_by_sink", "sink", "refusal", "id"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "rejects",
        sa.Column("id", serial, primary_key=True),
        sa.Column("fingerprint", sa.Text, nullable=False, unique=True),
        sa.Column("received_ns", sa.BigInteger, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "counters",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("value", sa.BigInteger, nullable=False),
    )
