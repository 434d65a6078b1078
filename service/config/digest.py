"""A digest of all in a plant file that its workers must agree on."""

import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

from pydantic import BaseModel, RootModel

from .plant.loading import load_toml
from .plant.plant import Plant

OWN_TO_A_WORKER = ("http", "store")


def plant_digest(plant: Plant) -> str:
    """Of the files that it names too. The same wherever they lie, and whatever their comments and layout."""
    tables = [getattr(plant, name) for name in Plant.model_fields if name not in OWN_TO_A_WORKER]
    words = [version("couplingwatch"), *_words(tables), *_named_files(plant)]
    return hashlib.sha256("\n".join(words).encode()).hexdigest()


def _named_files(plant: Plant) -> Iterator[str]:
    """What the element and torsion files say. Certificates may differ from worker to worker."""
    element, torsion = cache(_element), cache(_torsion)  # many trains may name one file
    for train in plant.trains:
        yield from (element(each.element_file) for each in train.couplings if each.element_file)
        if train.torsion and train.torsion.file:
            yield torsion(train.torsion.file)


def _element(path: Path) -> str:
    return "\n".join(_words(load_toml(path, RootModel[dict[str, object]]).root))


def _torsion(path: Path) -> str:
    """With the packs that it names."""
    from .torsion.file import load_torsion  # slow to import

    return repr(load_torsion(path))


def _words(value: object) -> Iterator[str]:
    match value:
        case BaseModel():
            for name in sorted(value.model_fields_set):
                yield name
                yield from _words(getattr(value, name))
        case list() | tuple():
            for each in value:
                yield from _words(each)
        case dict():
            yield from _words(sorted(value.items()))
        case Path():
            yield value.name
        case _:
            yield repr(value)
