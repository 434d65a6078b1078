"""Computes a digest of the plant settings that all workers must share."""

import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

from pydantic import BaseModel, RootModel

from .plant.loading import load_toml
from .plant.plant import Plant

PER_WORKER_TABLES = ("http", "store")


def plant_digest(plant: Plant) -> str:
    """Hash the plant file and the files that it names, ignoring their folders, comments and layout."""
    tables = [getattr(plant, name) for name in Plant.model_fields if name not in PER_WORKER_TABLES]
    tokens = [version("couplingwatch"), *_tokens(tables), *_named_files(plant)]
    return hashlib.sha256("\n".join(tokens).encode()).hexdigest()


def _named_files(plant: Plant) -> Iterator[str]:
    """Yield the contents of the element and torsion files. Certificates may differ between workers."""
    element, torsion = cache(_element), cache(_torsion)  # many trains may name one file
    for train in plant.trains:
        yield from (element(each.element_file) for each in train.couplings if each.element_file)
        if train.torsion and train.torsion.file:
            yield torsion(train.torsion.file)


def _element(path: Path) -> str:
    return "\n".join(_tokens(load_toml(path, RootModel[dict[str, object]]).root))


def _torsion(path: Path) -> str:
    """Return the contents of a torsion file and of the disc packs that it names."""
    from .torsion.file import load_torsion  # slow to import

    return repr(load_torsion(path))


def _tokens(value: object) -> Iterator[str]:
    match value:
        case BaseModel():
            for name in sorted(value.model_fields_set):
                yield name
                yield from _tokens(getattr(value, name))
        case list() | tuple():
            for each in value:
                yield from _tokens(each)
        case dict():
            yield from _tokens(sorted(value.items()))
        case Path():
            yield value.name
        case _:
            yield repr(value)
