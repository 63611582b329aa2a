"""Each test provokes a message that gives advice, does as it says, and checks the number."""

import re

import pytest

import obliquetrees as obt


def advised(words):
    """The error or the warning that holds these words. The test settings raise our warnings."""
    return pytest.raises((obt.ObliqueTreesError, obt.ObliqueTreesWarning), match=re.escape(words))


def assert_near(estimate, value):
    """Within four standard errors, which must be small enough to tell."""
    assert abs(estimate - value) <= 4 * estimate.stderr + 1e-12 < 0.5 * abs(value)
