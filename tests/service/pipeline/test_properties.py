"""However a stream is cut, and wherever the service is restarted, the results are the same."""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from couplingwatch.service.store.database import Store
from support.harness import Bench
from support.plants import PLANT, edited, message

# An advisory at rated speed, which becomes a warning once the train has run faster for a while.
NEAR_LIMIT = edited(PLANT.replace("12000 rpm", "6000 rpm"), stress="99330 psi", scf=1)
ROWS = 240
CUTS = st.lists(st.floats(0, 1), max_size=15)


def one_tag_messages(seed):
    """A rough life in time order: stops, gaps, steps and dropouts, with the tags of a row in any order."""
    random = np.random.default_rng(seed)
    minutes = np.cumsum(random.choice([1, 1, 1, 5, 10, 10, 150], ROWS))
    speed = np.repeat(random.choice([0, 9000, 11900, 12000, 12000, 12000], 6), ROWS // 6)
    columns = {"SPEED": speed, "HOURS": 500 + np.cumsum(np.diff(minutes, prepend=0) * (speed > 0)) / 70}
    for tag in ("VT1", "VT2", "VC1"):
        fault = np.where(
            np.arange(ROWS) >= random.integers(60, ROWS + 60), random.choice([0, 1.5, 2.2, 3]), 1
        )
        columns[tag] = 0.5 * fault * (speed / 12000) ** 2 * random.normal(1, 0.03, ROWS)
    presence = {tag: random.choice([1, 1, 0.9, 0.3]) for tag in columns}
    return [
        message(int(minutes[row]), **{tag: float(columns[tag][row])})
        for row in range(ROWS)
        for tag in map(str, random.permutation(list(columns)))
        if random.random() < presence[tag]
    ]


def pieces(messages, shares):
    edges = sorted({0, len(messages), *(int(share * len(messages)) for share in shares)})
    return [messages[start:end] for start, end in pairwise(edges)]


def test_the_streams_exercise_every_kind_of_result():
    events = [each for seed in range(30) for each in Bench(NEAR_LIMIT).post(one_tag_messages(seed)).events]
    assert {(each.kind, each.severity) for each in events} >= {
        ("step", "warning"),
        ("step", "shutdown"),
        ("sensor", "advisory"),
        ("fatigue", "advisory"),
        ("fatigue", "warning"),
    }


@settings(max_examples=100)
@given(st.integers(0, 10**6), CUTS)
def test_batch_boundaries_change_no_result(seed, shares):
    messages, bench = one_tag_messages(seed), Bench(NEAR_LIMIT)
    for piece in pieces(messages, shares):
        bench.post(piece)
    assert bench.results() == Bench(NEAR_LIMIT).post(messages).results()


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_a_cut_at_every_position_changes_no_result(seed):
    messages, bench = one_tag_messages(seed), Bench(NEAR_LIMIT)
    for each in messages:
        bench.post(each)
    assert bench.results() == Bench(NEAR_LIMIT).post(messages).results()


@settings(max_examples=25)
@given(st.integers(0, 10**6), CUTS)
def test_closing_and_opening_the_store_changes_no_result(seed, shares):
    messages = one_tag_messages(seed)
    with tempfile.TemporaryDirectory() as folder:
        for piece in pieces(messages, shares):
            bench = Bench(NEAR_LIMIT, Store.open(Path(folder))).post(piece)
            results = bench.results()
            bench.store.close()
    assert results == Bench(NEAR_LIMIT).post(messages).results()


@settings(max_examples=50)
@given(st.integers(0, 10**6), CUTS, st.randoms())
def test_within_the_horizon_order_and_repeats_change_no_total(seed, shares, random):
    messages, bench = one_tag_messages(seed), Bench(NEAR_LIMIT)
    parts = pieces(messages, shares)
    parts += random.choices(parts, k=3)
    random.shuffle(parts)
    for piece in parts:
        bench.post(piece)
    orderly = Bench(NEAR_LIMIT).post(messages).coupling
    for total in ("operating_hours", "unobserved_hours", "starts", "cycles", "damage", "failure_probability"):
        assert getattr(bench.coupling, total) == getattr(orderly, total)
