"""The examples in docstrings take `obliquetrees` as `obt`."""

import pytest

import obliquetrees


@pytest.fixture(autouse=True)
def _name_the_package(doctest_namespace):
    doctest_namespace["obt"] = obliquetrees
