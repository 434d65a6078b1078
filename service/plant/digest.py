"""A digest of all in a plant file that its workers must agree on."""

import hashlib
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from pydantic import BaseModel

from .plant import Plant

OWN_TO_A_WORKER = ("http", "store")


def plant_digest(plant: Plant) -> str:
    """The same wherever the file lies, and whatever its comments and layout."""
    tables = [getattr(plant, name) for name in Plant.model_fields if name not in OWN_TO_A_WORKER]
    return hashlib.sha256("\n".join([version("couplingwatch"), *_words(tables)]).encode()).hexdigest()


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
        case Path() if value.suffix == ".toml" and value.is_file():  # an element; not a certificate
            yield hashlib.sha256(value.read_bytes()).hexdigest()
        case Path():
            yield value.name
        case _:
            yield repr(value)
