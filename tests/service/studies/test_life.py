import pytest
from scipy.stats import norm

from support.harness import command

BASE = ["life", "--speed", "5850 rpm", "--strength", "61000 psi", "--scatter", "4750 psi"]
PAPER = [*BASE, "--hours", 28.7, "--stress", "28000 psi", "--scf", 1.45]
AT_1E7 = [*BASE, "--hours", 1e7 / 5850 / 60, "--json"]


def test_it_prints_the_mtbf_of_the_paper():
    run = command(*PAPER)
    assert "1,029,856" in run.out
    assert (run.status, run.err) == (0, "")
    assert command(*PAPER, "--json").json["exact"]["probability"] == pytest.approx(9.04e-6, rel=1e-3)


def test_it_warns_far_from_1e7_cycles():
    run = command(*PAPER, "--hours", 8760, "--json")
    assert "only near 1e7" in run.err
    assert "only near 1e7" in run.json["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "peak_psi"),
    [
        (["--stress", "28000 psi"], 28000 * 1.333),
        (["--method", "b", "--stress", "28000 psi", "--scf", 1.45], 28000),
        (["--method", "C", "--stress", "28000 psi", "--survived", "40000 psi"], 28000 * 61 / 40),
        (["--method", "d", "--fraction", 0.45, "--scf", 1.45], 0.45 * 61000 * 1.45),
    ],
)
def test_methods(arguments, peak_psi):
    expected = norm.cdf((peak_psi - 61000) / 4750)
    assert command(*AT_1E7, *arguments).json["exact"]["probability"] == pytest.approx(
        expected, rel=1e-9, abs=0
    )


def test_an_infinite_mtbf_is_null():
    assert command(*PAPER, "--scatter", "1 psi", "--json").json["exact"]["mtbf_hours"] is None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--stress", "28000"], "--stress: '28000' must be a number and its unit"),
        (["--speed", "5 kg"], "--speed: 'kg' is not a unit of speed"),
        (["--scatter", "0 psi"], "above zero"),
        (["--hours", "nan"], "finite"),
        (["--scf", 0.2], "1 or more"),
        (["--method", "d", "--fraction", 45], "give 0.45"),
    ],
)
def test_bad_input(arguments, words):
    run = command(*PAPER, *arguments)
    assert (run.status, run.out) == (2, "")
    assert words in run.err
