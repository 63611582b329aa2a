"""Which module reads which library's models.

A module has `read(model) -> Fitted`. One that reads files also has `recognises(path, head)`, where
`head` is the start of the file, `read_file(path) -> Fitted`, and `open_file(path)`, which gives the
library's own model. One whose models do not predict as scikit-learn's do has `response`,
`labels` or `classes`, as in `answers`. None imports its library until it is called.
"""

from __future__ import annotations

from importlib import import_module, metadata
from types import ModuleType
from typing import Any, NamedTuple

from obliquetrees.io.learners.common.fitted import Fitted, refusal


class Learner(NamedTuple):
    title: str
    module: str  # the name of both the library's package and its reader
    has_files: bool = False

    def load(self) -> ModuleType:
        return import_module(f"obliquetrees.io.learners.{self.module}")

    def with_version(self) -> str:
        version = getattr(import_module(self.module), "__version__", None)
        return f"{self.title} {version or metadata.version(self.title)}"


LEARNERS = {  # by the top-level package that defines the model's class
    "ydf": Learner("YDF", "ydf", has_files=True),
    "obliquetree": Learner("obliquetree", "obliquetree"),
    "stree": Learner("STree", "stree"),
    "treeple": Learner("treeple", "treeple"),
    "sklearn": Learner("scikit-learn", "sklearn"),
    "xgboost": Learner("XGBoost", "xgboost", has_files=True),
    "lightgbm": Learner("LightGBM", "lightgbm", has_files=True),
    "catboost": Learner("CatBoost", "catboost", has_files=True),
    "lineartree": Learner("linear-tree", "lineartree"),
}


def learner_of(model: Any) -> Learner | None:
    packages = (kind.__module__.partition(".")[0] for kind in type(model).__mro__)
    return next((LEARNERS[package] for package in packages if package in LEARNERS), None)


def read(model: Any) -> Fitted:
    """The model in neutral arrays, by the module of its library."""
    if isinstance(model, type):
        raise refusal(model.__name__, "it is a class, not a fitted model")
    if learner := learner_of(model):
        return learner.load().read(model)
    titles = ", ".join(learner.title for learner in LEARNERS.values())
    raise refusal(
        model,
        f"it is not a model of {titles}. load reads model files, and Tree.from_arrays takes any "
        "other tree",
    )
