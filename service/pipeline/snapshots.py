"""Snapshots of settings, which are stored to tell later whether the plant file has changed them."""

import ast
import json
import math
from dataclasses import asdict


def snapshot(settings: object) -> str:
    """Write numbers, texts, sequences, mappings and dataclasses as JSON."""
    return json.dumps(settings, default=asdict)


def is_unchanged(stored: str, settings: object) -> bool:
    """Compare a stored snapshot with present settings, but for the rounding of unit conversions."""
    try:
        before = json.loads(stored)
    except ValueError:  # version 0.1 stored Python literals
        before = _from_literal(ast.parse(stored, mode="eval").body) if stored else None
    return _are_close(before, json.loads(snapshot(settings)))


def _are_close(a: object, b: object) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-12)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_are_close, a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_are_close(a[key], b[key]) for key in a)
    return a == b


def _from_literal(node: ast.expr) -> object:
    match node:
        case ast.Tuple(items) | ast.List(items):
            return list(map(_from_literal, items))
        case ast.Call(args=[number]):  # a NumPy scalar
            return _from_literal(number)
        case ast.Call(keywords=fields):  # a dataclass
            return {each.arg: _from_literal(each.value) for each in fields}
        case ast.Name("inf"):
            return math.inf
    return ast.literal_eval(node)
