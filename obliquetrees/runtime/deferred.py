"""The one place where imports are put off, so that `--help` and simple work start at once.

Each name here is a module that loads when an attribute is first read. SciPy does the same for
its own subpackages, so plain `import scipy` serves for those.
"""

from __future__ import annotations

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from obliquetrees.errors import MissingExtraError


class _Deferred:
    """Unlike `importlib.util.LazyLoader`, it is safe on threads and leaves `sys.modules` alone."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # doctest and other tools probe every global
            raise AttributeError(name)
        return getattr(import_module(self._module), name)


if TYPE_CHECKING:
    import cdd
    import cloudpickle
    import joblib
    import numpy
    import tqdm
    import xgboost
    import ydf
    from obliquetree import utils as obliquetree_utils

    from obliquetrees.cli import internals
    from obliquetrees.io.estimators import adapters
    from obliquetrees.runtime import numba_public
else:
    cdd, cloudpickle, joblib, tqdm = map(_Deferred, ("cdd", "cloudpickle", "joblib", "tqdm"))
    numpy = _Deferred("numpy")
    obliquetree_utils, ydf = _Deferred("obliquetree.utils"), _Deferred("ydf")
    xgboost = _Deferred("xgboost")
    internals = _Deferred("obliquetrees.cli.internals")
    adapters = _Deferred("obliquetrees.io.estimators.adapters")
    numba_public = _Deferred("obliquetrees.runtime.numba_public")


def require(module: str, package: str, purpose: str) -> ModuleType:
    """Import `module`, or say how to install the `package` that `purpose` needs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs {module} ({error}). Install it with: pip install "{package}"'
        ) from error
