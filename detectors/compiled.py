"""Typed access to numba, and the storage of its records as plain data."""

import hashlib
import json
from collections.abc import Callable, Collection, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

Record = Any  # one element of a structured array; compiled code reads its fields as attributes
Records = NDArray[np.void]

NEVER_NS = -(2**62)
S_PER_NS = 1e-9

# numba's cache only notices edits to an entry point's own file. Entry points close over this
# digest, which numba then includes in its key, so that an edit to any callee counts too.
SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()


def compiled(function: Function) -> Function:
    """A helper for compiled loops. Dividing by a constant may become multiplying; NaN stays NaN."""
    return cast(
        Function, numba.njit(error_model="numpy", forceinline=True, fastmath={"arcp", "contract"})(function)
    )


def entry_point(function: Function, **options: Any) -> Function:
    """A compiled loop that Python calls, cached on disk where there is a place to write."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


def summing_entry_point(function: Function) -> Function:
    """An entry point whose sums may be reordered, so that the processor can add several at once."""
    return entry_point(function, fastmath={"reassoc", "contract", "nsz"})


@cache
def _layout(dtype: np.dtype[np.void]) -> str:
    return json.dumps([[name, dtype[name].base.str, dtype[name].shape] for name in dtype.names or ()])


def _opaque(records: Records) -> Records:
    """The same memory without its fields, which numpy would copy one at a time."""
    return records.view(f"V{records.itemsize}")


def to_plain(records: Records) -> dict[str, Any]:
    """Records as their bytes and a description of them."""
    return {"layout": _layout(records.dtype), "shape": records.shape, "bytes": _opaque(records).tobytes()}


def fill_from_plain(records: Records, plain: dict[str, Any]) -> None:
    """The inverse of `to_plain`. Fields go by name, so a later version may add, drop or reorder them."""
    if plain["layout"] == _layout(records.dtype):
        whole = _opaque(records)
        whole[...] = np.frombuffer(plain["bytes"], whole.dtype).reshape(plain["shape"])
        return
    layout = np.dtype([(name, kind, tuple(shape)) for name, kind, shape in json.loads(plain["layout"])])
    stored = np.frombuffer(plain["bytes"], layout).reshape(plain["shape"])
    for name in set(layout.names or ()) & set(records.dtype.names or ()):
        records[name] = stored[name]


def restore_named(
    names: Sequence[str],
    channels: Records,
    cells: Records,
    plain: dict[str, Any],
    new: Callable[[int], tuple[Records, Records]],
    except_for: Collection[str],
) -> None:
    """Give channels, and their cells, the stored state of those with the same name."""
    is_same = plain["names"] == names and not except_for
    stored_channels, stored_cells = (channels, cells) if is_same else new(len(plain["names"]))
    fill_from_plain(stored_channels, plain["channels"])
    fill_from_plain(stored_cells[:, : plain["cells"]["shape"][1]], plain["cells"])
    for stored, name in enumerate([] if is_same else plain["names"]):
        if name in names and name not in except_for:
            channels[names.index(name)], cells[names.index(name)] = (
                stored_channels[stored],
                stored_cells[stored],
            )
