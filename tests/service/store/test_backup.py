import sqlite3
from contextlib import closing

import pytest

from couplingwatch.service.store.database import FILE_NAME, Store
from couplingwatch.service.store.engines.sqlite import Sqlite
from couplingwatch.service.ui.cli.arguments import STORE_FOLDER
from support.harness import Bench, Served, command
from support.plants import PLANT, el_dorado, message, plant_of
from support.postgresql import STORE_TABLE
from support.servers import eventually, local

MESSAGES = el_dorado()
HALF = 400


@pytest.fixture
def folder(plant_file):
    """A stopped store that has had the first messages."""
    with closing(Store.open(plant_file.parent / STORE_FOLDER)) as store:
        Bench(store=store).post(MESSAGES[:HALF])
    return plant_file.parent / STORE_FOLDER


def goes_on_as_if_never_copied(store):
    with closing(store):
        bench = Bench(store=store).post(MESSAGES)
        return bench.counts.duplicates == 4 * HALF and bench.results() == Bench().post(MESSAGES).results()


def test_a_store_moves_to_postgresql_and_back(plant_file, folder, store_url, tmp_path):
    plant_file.write_text(PLANT + STORE_TABLE)
    moved = command("restore", plant_file, folder)
    assert "1 train, 1 ledger" in moved.out, moved.err
    assert command("backup", plant_file, tmp_path / "backup.db").status == 0
    assert goes_on_as_if_never_copied(Store.open(tmp_path, plant_of(PLANT + STORE_TABLE).store))
    assert "already holds data" in command("restore", plant_file, folder).err
    assert "replaced-" in command("restore", plant_file, folder, "--replace").out

    plant_file.write_text(PLANT)
    assert command("restore", plant_file, tmp_path / "backup.db", "--data", tmp_path / "new").status == 0
    assert goes_on_as_if_never_copied(Store.open(tmp_path / "new"))


@pytest.mark.parametrize("table", ["", STORE_TABLE], ids=["sqlite", "postgresql"])
def test_backup_and_restore_beside_a_running_service(tmp_path, table, store_url):
    def hours():
        return service.get("couplings")[0]["operating_hours"]

    with Served(tmp_path / "service", PLANT + table) as service:
        where = (service.plant_file, tmp_path / "backup.db", "--data", service.folder / "data")
        service.post([message(0, SPEED=12000), message(60, SPEED=12000)])
        assert command("backup", *where).status == 0
        service.post(message(120, SPEED=12000))
        refused = command("restore", *where)
        assert (refused.status, "--replace" in refused.err, hours()) == (2, True, 2)

        assert command("restore", *where, "--replace").status == 0
        assert hours() == 1
        eventually(lambda: local.get(f"{service.url}/healthz").is_success)
        assert service.post([message(60, SPEED=12000), message(90, SPEED=12000)])["accepted"] == 1
        assert hours() == 1.5

        (replaced,) = (service.folder / "data").glob("replaced-*.db")
        assert command("restore", service.plant_file, replaced, *where[2:], "--replace").status == 0
        assert hours() == 2


def test_a_store_that_is_in_use_is_not_moved(plant_file, folder, tmp_path):
    with closing(Store.open(folder)):
        assert "in use" in command("restore", plant_file, folder, "--data", tmp_path / "new").err


@pytest.mark.parametrize(
    "spoil", [lambda whole: whole[: len(whole) // 2], lambda _: b"", lambda _: b"notes" * 99]
)
def test_a_spoilt_backup_changes_nothing(plant_file, folder, tmp_path, spoil):
    command("backup", plant_file, file := tmp_path / "backup.db")
    file.write_bytes(spoil(file.read_bytes()))
    run = command("restore", plant_file, file, "--replace")
    assert (run.status, "not a sound backup" in run.err) == (2, True)
    assert goes_on_as_if_never_copied(Store.open(folder))


@pytest.mark.parametrize(
    "spoil",
    [lambda whole: b"notes" * 999, lambda whole: whole[:-40960] + b"\xff" * 40960],
    ids=["unopenable", "some pages"],
)
def test_a_damaged_store_is_set_aside_and_restored(plant_file, folder, tmp_path, spoil):
    command("backup", plant_file, file := tmp_path / "backup.db")
    (folder / FILE_NAME).write_bytes(damaged := spoil((folder / FILE_NAME).read_bytes()))
    assert "is damaged; stop the service and add --replace" in command("restore", plant_file, file).err
    with closing(Sqlite.in_folder(folder, as_owner=True)):
        assert "in use" in command("restore", plant_file, file, "--replace").err
    assert "neither a backup" in command("restore", plant_file, tmp_path / "typo.db", "--replace").err
    assert (folder / FILE_NAME).read_bytes() == damaged

    assert command("restore", plant_file, file, "--replace").status == 0
    assert [each.read_bytes() for each in folder.glob(f"damaged-*/{FILE_NAME}")] == [damaged]
    assert goes_on_as_if_never_copied(Store.open(folder))


def test_a_restore_names_the_alarms_that_it_ends(plant_file, tmp_path):
    with closing(Store.open(plant_file.parent / STORE_FOLDER)) as store:
        bench = Bench(store=store)
        command("backup", plant_file, early := tmp_path / "early.db")
        bench.post(MESSAGES)
        command("backup", plant_file, late := tmp_path / "late.db")
    assert command("restore", plant_file, late, "--replace").err == ""
    assert "K-101: the vibration alarm (shutdown)" in command("restore", plant_file, early, "--replace").err
    with closing(sqlite3.connect(plant_file.parent / STORE_FOLDER / FILE_NAME)) as database, database:
        database.execute("INSERT INTO alarms VALUES ('unreadable', 'K-101', 1, NULL, x'c1')")
    assert command("restore", plant_file, late, "--replace").status == 0


def test_a_backup_from_a_newer_version_is_refused(plant_file, folder, tmp_path):
    command("backup", plant_file, file := tmp_path / "backup.db")
    with sqlite3.connect(file) as database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")
    assert "newer couplingwatch" in command("restore", plant_file, file, "--replace").err


def test_a_backup_writes_over_nothing_unasked_and_never_over_the_store(plant_file, folder):
    (other := folder / "notes.txt").write_text("notes")
    assert "add --replace" in command("backup", plant_file, other).err
    assert "is the plant file" in command("backup", plant_file, plant_file, "--replace").err
    assert other.read_text() == "notes"
    assert plant_file.read_text() == PLANT
    assert "part of the store" in command("backup", plant_file, folder / FILE_NAME, "--replace").err
    assert "the store itself" in command("restore", plant_file, folder, "--replace").err
