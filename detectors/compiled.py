"""Typed access to numba, and the storage of its records as plain data."""

import hashlib
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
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
    """Compile a helper of the loops. Dividing by a constant may become multiplying; NaN stays NaN."""
    return cast(
        Function, numba.njit(error_model="numpy", forceinline=True, fastmath={"arcp", "contract"})(function)
    )


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's cache, but for its loading the whole compiler first, which takes a fifth of a short run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # all that compiled code needs
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def entry_point(function: Function, **options: Any) -> Function:
    """Compile a loop that Python calls, and cache it on disk if there is a place to write."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def summing_entry_point(function: Function) -> Function:
    """Compile an entry point whose sums may be reordered, so that several are added at once."""
    return entry_point(function, fastmath={"reassoc", "contract", "nsz"})


def entry_point_without_allocation(function: Function) -> Function:
    """Compile an entry point that makes no arrays, so that it need not count references to any."""
    return entry_point(function, _nrt=False)


@cache
def _layout(dtype: np.dtype[np.void]) -> str:
    return json.dumps([[name, dtype[name].base.str, dtype[name].shape] for name in dtype.names or ()])


def _opaque(records: Records) -> Records:
    """View records as raw bytes, as numpy would copy their fields one at a time."""
    return records.view(_opaque_type(records.itemsize))


@cache
def _opaque_type(size: int) -> np.dtype[np.void]:
    return np.dtype(f"V{size}")


def repeated(blank: Records, count: int) -> Records:
    """Make `count` copies of a row of records."""
    return _opaque(blank).repeat(count, axis=0).view(blank.dtype)


def _to_plain(records: Records) -> dict[str, Any]:
    """Convert records to their bytes and a description of their fields."""
    return {"layout": _layout(records.dtype), "shape": records.shape, "bytes": _opaque(records).tobytes()}


def store_named(names: Sequence[str], arrays: Mapping[str, Records]) -> dict[str, Any]:
    """Turn arrays with one row for each name into plain data."""
    return {"names": list(names), **{key: _to_plain(records) for key, records in arrays.items()}}


def restore_named(
    names: Sequence[str], arrays: Mapping[str, Records], stored: dict[str, Any], except_for: Collection[str]
) -> None:
    """Fill the rows of arrays from what `store_named` kept under the same names."""
    is_same = stored["names"] == list(names) and not except_for
    for key, records in arrays.items():
        plain = stored[key]
        target = records if len(plain["shape"]) == 1 else records[:, : plain["shape"][1]]
        if is_same and plain["layout"] == _layout(records.dtype):
            _opaque(target)[...] = np.ndarray(target.shape, _opaque_type(records.itemsize), plain["bytes"])
            continue
        # Fields go by name, so that a later version may add, drop or reorder them.
        layout = np.dtype([(name, kind, tuple(shape)) for name, kind, shape in json.loads(plain["layout"])])
        old = np.frombuffer(plain["bytes"], layout).reshape(plain["shape"])
        kept = [name for name in names if name in stored["names"] and name not in except_for]
        rows, old_rows = [names.index(name) for name in kept], [stored["names"].index(name) for name in kept]
        for field in set(layout.names or ()) & set(records.dtype.names or ()):
            target[field][rows] = old[field][old_rows]
