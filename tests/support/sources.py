"""A live source on a real store, in this process."""

from contextlib import closing, contextmanager

from couplingwatch.service.common.timestamps import BEGINNING_NS
from couplingwatch.service.store import rejects
from couplingwatch.service.store.database import Store
from couplingwatch.service.store.history import History

from .harness import Bench
from .plants import plant_of


class SourceBench(Bench):
    @property
    def totals(self):
        with self.store.read() as connection:
            return rejects.read_counts(connection)

    @property
    def set_aside(self):
        with self.store.read() as connection:
            return rejects.read_rejects(connection, 100)

    def stored(self, tag):
        """A tag's values by their time in ns, in the plant file's unit."""
        (train,) = self.pipeline.plant.trains
        with self.store.read() as connection:
            batch = History(connection, train.id).around((tag,), BEGINNING_NS).without_empty_rows()
        values = train.by_tag[tag].unit.from_si(batch.column(tag)).round(9)
        return dict(zip(batch.time_ns.tolist(), values.tolist(), strict=True))

    @contextmanager
    def failing_store(self):
        """Every transaction fails in SQLite itself, at its last statement."""
        self._execute(
            *(
                f"CREATE TRIGGER fail_{verb} BEFORE {verb} ON tallies "
                "BEGIN SELECT RAISE(ABORT, 'database or disk is full'); END"
                for verb in ("INSERT", "UPDATE")
            )
        )
        yield
        self._execute("DROP TRIGGER fail_INSERT", "DROP TRIGGER fail_UPDATE")

    def _execute(self, *statements):
        with self.store.write() as connection:
            for statement in statements:
                connection.exec_driver_sql(statement)


@contextmanager
def source_bench(folder, text):
    with closing(Store.open(folder / "data", plant_of(text).store)) as store:
        yield SourceBench(text, store)


@contextmanager
def working(source):
    source.start()
    try:
        yield source
    finally:
        source.stop()
        source.join(60)
