"""Every public name has an example, and the examples in the package's own docstring run."""

import doctest

import pytest

from couplingwatch import reliability


@pytest.mark.parametrize("name", reliability.__all__)
def test_every_public_name_has_an_example(name):
    if name.isupper():  # a constant has no docstring of its own
        examples = doctest.DocTestParser().get_examples(reliability.__doc__)
        assert any(name in example.source for example in examples)
    else:
        assert ">>>" in getattr(reliability, name).__doc__


def test_the_examples_of_the_constants_run():
    result = doctest.testmod(reliability)
    assert result.failed == 0 < result.attempted
