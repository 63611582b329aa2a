"""The examples in docstrings take `obliquetrees` as `obt`, and two modules for files."""

import pathlib
import tempfile

import pytest

import obliquetrees


@pytest.fixture(autouse=True)
def _name_the_package(doctest_namespace):
    doctest_namespace.update(obt=obliquetrees, pathlib=pathlib, tempfile=tempfile)
