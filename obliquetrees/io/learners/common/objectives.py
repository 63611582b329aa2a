"""What a booster's objective makes of its scores."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from obliquetrees.io.learners.common.fitted import scores
from obliquetrees.io.learners.common.rounding import last_true
from obliquetrees.trees.links import Link, checked_link
from obliquetrees.trees.outputs import Outputs


def linked_scores(
    width: int, link: str | None, classes: Iterable[Any] | None = None, scale: float = 1.0
) -> Outputs:
    """Raw scores with their link. Without a link or classes they are the values themselves."""
    if link is None:
        return scores(width, classes=classes)
    return scores(width, "raw", classes)._replace(link=checked_link(width, link, scale))


def as_classifier(outputs: Outputs, classes: Iterable[Any] | None) -> Outputs:
    """The outputs in a scikit-learn classifier, which takes any prediction for a probability."""
    link = outputs.link or Link("identity")
    outputs = scores(outputs.width, "raw", classes)._replace(link=link)
    if outputs.shape or link.is_symmetric:
        return outputs
    return outputs._replace(cutoff=float(last_true(lambda score: link.apply(score) <= 0.5, 1)[0]))
