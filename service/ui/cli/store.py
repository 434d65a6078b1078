"""The commands that back up and restore a store."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from couplingwatch.service.common.errors import InputError, UnreachableError

from .arguments import DataFolder, PlantFile, store_folder

if TYPE_CHECKING:
    from sqlalchemy import Connection


def backup(
    plant_file: PlantFile,
    file: Annotated[Path, Argument(metavar="FILE", help="The backup to write.", show_default=False)],
    data: DataFolder = None,
    replace: Annotated[bool, Option("--replace", help="Write over FILE if it exists.")] = False,
) -> None:
    """Copy the whole store to one file, as of one moment. The service may be running."""
    from couplingwatch.service.config.plant.loading import load_plant
    from couplingwatch.service.store.backup import back_up
    from couplingwatch.service.store.database import FILE_NAME, Store, StoreError

    plant, folder = load_plant(plant_file), store_folder(plant_file, data)
    if file.is_dir() or (
        file.resolve().parent == folder.resolve() and file.name.startswith((FILE_NAME, "lock"))
    ):
        raise InputError(f"{file}: is a folder, or a part of the store; name a file such as backup.db")
    if file.resolve() == plant_file.resolve():
        raise InputError(f"{file}: is the plant file; name a file such as backup.db")
    if file.exists() and not replace:
        raise InputError(f"{file}: exists; choose another name, or add --replace")
    try:
        with closing(Store.open_to_read(folder, plant.store)) as store, store.read() as connection:
            back_up(connection, file)
            contents = _contents(connection)
    except StoreError as error:
        raise UnreachableError(
            f"no backup was made ({error}); check the store, and the room for {file}"
        ) from None
    print(f"Wrote {file} ({file.stat().st_size / 1e6:,.1f} MB), with {contents}.")


def restore(
    plant_file: PlantFile,
    source: Annotated[
        Path,
        Argument(
            metavar="FILE", help="A backup, or the folder of a stopped embedded store.", show_default=False
        ),
    ],
    data: DataFolder = None,
    replace: Annotated[
        bool,
        Option(
            "--replace", help="Replace a store that holds data. That is first saved in the store's folder."
        ),
    ] = False,
) -> None:
    """Fill the plant's store, embedded or PostgreSQL, from a backup. The service may be running."""
    from couplingwatch.service.config.plant.loading import load_plant
    from couplingwatch.service.store import backup as backups
    from couplingwatch.service.store.database import FILE_NAME, Store, StoreError

    from . import output

    plant, folder = load_plant(plant_file), store_folder(plant_file, data)
    if plant.store.url_env is None and source.resolve() in (folder.resolve(), folder.resolve() / FILE_NAME):
        raise InputError(
            f"{source}: is the store itself; to move it, first name the new one in [store] url_env"
        )
    try:
        with backups.opened(source) as connection:
            if plant.store.url_env is None and backups.is_damaged(folder):
                if not replace:
                    raise InputError(
                        f"{folder / FILE_NAME}: is damaged; stop the service and add --replace, "
                        "which first sets it aside"
                    )
                print(f"The damaged store is now in {backups.set_aside(folder)}.")
            with closing(Store.open(folder, plant.store, as_owner=False)) as store:
                with store.read() as replaced:
                    lost = _alarms(replaced) - _alarms(connection)
                kept = backups.restore(connection, store, replaced_goes_to=folder if replace else None)
                print(f"Restored {_contents(connection)} to {store.place}.")
    except StoreError as error:
        raise UnreachableError(f"nothing was restored ({error}); check the store, and try again") from None
    if kept:
        print(f"What it held before is in {kept}.")
    output.notify(
        (f"{each} is not in the backup. It has ended, though its cause may stand" for each in sorted(lost)),
        "warning",
    )


def _alarms(connection: "Connection") -> set[str]:
    """Describe the active alarms of a store, so that two stores can be compared."""
    from msgspec import DecodeError

    from couplingwatch.service.store import journal

    try:
        alarms = journal.standing_alarms(connection)
    except DecodeError:  # A damaged store may be the reason for the restore.
        return set()
    return {
        f"train {each.train}: the {each.kind} alarm ({each.severity}) of {each.subject}"
        for each in alarms
        if each.active
    }


def _contents(connection: "Connection") -> str:
    from sqlalchemy import func, select

    from couplingwatch.service.common.formats import count
    from couplingwatch.service.store import schema

    tables = {
        "train": schema.trains,
        "ledger": schema.ledgers,
        "event": schema.events,
        "alarm": schema.alarms,
    }
    return ", ".join(
        count(connection.scalar(select(func.count()).select_from(table)) or 0, noun)
        for noun, table in tables.items()
    )
