"""A seed gives what it gave in a release."""

import numpy as np
import pytest

from compatibility import products

CHANCE_DB = 0.1  # by which two equally good estimators differ over 700 slots


@pytest.fixture(scope="session")
def todays_numbers():
    return products.seeded_numbers()


@pytest.fixture(scope="session")
def todays_errors():
    return products.tracking_errors()


def test_sources_and_linear_receivers_give_the_same_numbers(release, todays_numbers):
    with np.load(release / "numbers.npz") as released:
        for name in released:
            np.testing.assert_allclose(todays_numbers[name], released[name], rtol=1e-4, atol=1e-4, err_msg=name)


def test_bayes_and_auto_are_no_less_accurate(pinned, todays_errors):
    released = pinned("tracking")
    assert {name: todays_errors[name] for name in released if todays_errors[name] > released[name] + CHANCE_DB} == {}
