import functools

import pytest

import zoo


@pytest.fixture(scope="session")
def loaded():
    """`zoo.load`, once for each name. A test must leave the model as it is."""
    return functools.cache(zoo.load)
