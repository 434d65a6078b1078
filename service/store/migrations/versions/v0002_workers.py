"""What several workers need to share a store, and the quicker form of what waits for InfluxDB."""

from typing import Any

import msgspec
import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "edition",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("plant_digest", sa.Text, nullable=False),
        sa.Column("stamp", sa.Text, nullable=False),
    )
    op.create_table(
        "positions",
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("next_offset", sa.BigInteger, nullable=False),
        sa.Column("checksum", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "silences",
        sa.Column("train", sa.Text, primary_key=True),
        sa.Column("due_ns", sa.BigInteger),
    )
    op.create_table(
        "tallies",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("slot", sa.Integer, primary_key=True),
        sa.Column("value", sa.BigInteger, nullable=False),
    )
    op.execute("INSERT INTO tallies (name, slot, value) SELECT name, 0, value FROM counters")
    op.drop_table("counters")
    _convert_parcels()


def _convert_parcels() -> None:
    outbox = sa.table("outbox", sa.column("id"), sa.column("sink"), sa.column("payload", sa.LargeBinary))
    connection = op.get_bind()
    for entry_id in connection.scalars(sa.select(outbox.c.id).where(outbox.c.sink == "influxdb")).all():
        this = outbox.c.id == entry_id
        old = msgspec.msgpack.decode(connection.execute(sa.select(outbox.c.payload).where(this)).scalar_one())
        connection.execute(
            sa.update(outbox).where(this).values(payload=msgspec.msgpack.encode(_converted(old)))
        )


def _converted(parcel: dict[str, Any]) -> object:
    """The FMECA becomes ready lines, and each series of readings carries its own key."""
    from influxdb_client import Point

    def line(measurement: str, tags: dict[str, str], fields: dict[str, float]) -> str:
        point = {"measurement": measurement, "tags": tags, "fields": fields, "time": parcel["figures_ns"]}
        return str(Point.from_dict(point).to_line_protocol())

    def fmeca_line(row: dict[str, Any]) -> str:
        tags = {name: row[name] for name in ("train", "coupling", "serial", "mode", "code", "severity")}
        return line("fmeca", tags, {name: value for name, value in row.items() if isinstance(value, float)})

    def series(tag: str, old: dict[str, Any]) -> list[object]:
        tags = {"train": parcel["train"], "channel": tag, "measures": old["measures"], "unit": old["unit"]}
        return [line("level", tags, {"value": 0.0}).rpartition(" value=")[0], old["scale"], old["offset"]]

    if parcel["fmeca"]:
        return "\n".join(map(fmeca_line, parcel["fmeca"]))
    kept = {name: parcel[name] for name in ("levels", "figures", "figures_ns", "events")}
    return kept | {"series": list(map(series, parcel["levels"]["tags"], parcel["series"]))}
