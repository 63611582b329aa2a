"""XGBoost's objectives. `base_score` is a prediction, and goes back through the link."""

from __future__ import annotations

import numpy as np

from obliquetrees.io.learners.common.objectives import linked_scores
from obliquetrees.trees.outputs import Outputs

LINKS = {
    "binary:logistic": "logistic",
    "reg:logistic": "logistic",
    "binary:hinge": "step",
    "multi:softprob": "softmax",
    "multi:softmax": "softmax",
    "reg:expectileerror": "expectiles",
    "reg:quantileerror": "sorted",
    **dict.fromkeys(
        ["count:poisson", "reg:gamma", "reg:tweedie", "survival:cox", "survival:aft"], "exp"
    ),
    **dict.fromkeys(["binary:logitraw", "rank:pairwise", "rank:ndcg", "rank:map"]),
    **dict.fromkeys(["reg:linear", "reg:squarederror", "reg:squaredlogerror"]),
    **dict.fromkeys(["reg:absoluteerror", "reg:pseudohubererror"]),
}
_EPSILON = np.float32(1e-6)


def objective_outputs(
    objective: str, settings: dict[str, str], version: tuple[int, ...]
) -> Outputs:
    n_classes, width = int(settings["num_class"]), int(settings.get("num_target", 1))
    link = LINKS.get(objective)
    if n_classes > 1:
        return linked_scores(n_classes, link, range(n_classes))
    if objective.startswith("binary:"):
        return linked_scores(width, link, [0, 1] if width == 1 else None)._replace(kind="raw")
    if (link in ("sorted", "expectiles") and width == 1) or (link == "sorted" and version < (3, 4)):
        link = None
    return linked_scores(width, link)


def intercept(objective: str, base_score: np.ndarray, version: tuple[int, ...]) -> np.ndarray:
    base, link = base_score.astype(np.float32), LINKS.get(objective)
    if link == "logistic" or (objective == "binary:logitraw" and version < (1, 3)):
        odds = 1 / np.clip(base, _EPSILON, 1 - _EPSILON) - 1
        return -np.log(odds.astype(float))
    if link == "expectiles":
        steps = np.maximum(np.diff(base) - _EPSILON, _EPSILON).astype(float)
        return np.append(base_score[0], steps + np.log(-np.expm1(-steps)))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(base_score) if link == "exp" else base_score
