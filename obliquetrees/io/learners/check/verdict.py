"""Comparing the answers of both sides, and saying what differs."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import DomainError, UnsupportedModelError, warn
from obliquetrees.io.learners import answers, registry
from obliquetrees.io.learners.check.margins import LINK_ERROR, Span, tie_span, value_span
from obliquetrees.io.learners.check.probes import Probes
from obliquetrees.io.learners.common.containers import Container
from obliquetrees.io.learners.common.fitted import refusal
from obliquetrees.io.learners.common.matching import Match
from obliquetrees.runtime.checks import brief
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import class_indices

_LABELLED = 300  # the points whose classes are asked for too, which is a second prediction
_TIE_CELLS = 2**13  # of the points whose ties are tried at once
_ONE_REDIRECTION = threading.RLock()  # two that overlap would never give stdout back


class _Answers(NamedTuple):
    """The learner's, at some of the probes, beside what the import allows there."""

    positions: np.ndarray
    response: np.ndarray
    labels: np.ndarray | None  # at the first of the positions
    span: Span


def check_import(model: Any, imported: Model, match: Match) -> None:
    """Raise if the import is another function than the model. Warn of ties, or of no answer."""
    check, mismatch = _Check(model, imported, match), None
    for form, is_as_given in match.containers():
        try:
            if check.passes(form):
                return
        except UnsupportedModelError as error:
            if not is_as_given:
                mismatch = mismatch or error
            elif _passes_as_categories(check, match):
                return
            else:
                raise
    if mismatch:
        raise mismatch
    warn(
        f"the import of {type(model).__name__} is not checked, as it could not be compared on any "
        f"row: {check.failure}. check=False skips the check"
    )


def _passes_as_categories(check: _Check, match: Match) -> bool:
    """Outside a pandas category a booster takes a level for a code, even if it cannot be one."""
    domain = match.domain
    levels = {one: domain.levels[one] for one in match.categorical}
    no_codes = [one for one, own in levels.items() if own != tuple(range(len(own)))]
    frame = Container(domain, None, match.fitted.names, match.places, domain, match.features)
    try:
        if not no_codes or not check.passes(frame.with_categories(match.categorical)):
            return False
    except UnsupportedModelError:
        return False
    warn(
        f"the import takes the values of {brief([domain.name(one) for one in no_codes])} as the "
        f"categories of training. {type(check.model).__name__} does so only in a pandas column of "
        "the category dtype. In this data it takes them for codes, and predicts otherwise"
    )
    return True


class _Check:
    def __init__(self, model: Any, imported: Model, match: Match) -> None:
        self.model, self.imported, self.outputs = model, imported, imported.outputs
        self.probes = Probes(match, imported.n_outputs)
        self.fitted, self.failure = match.fitted, ""

    def passes(self, form: Container) -> bool:
        """False if the learner takes nothing in this form."""
        found = list(self._asked(form))
        if not found:
            return False
        ties = np.concatenate([self._ties(one) for one in found])
        checked, noun = np.concatenate([one.positions for one in found]), "points"
        if checked.min() < (n_rows := len(self.probes.numbers)):
            ties, checked, noun = ties[ties < n_rows], checked[checked < n_rows], "rows"
        if len(ties):
            warn(
                f"{len(ties)} of the {len(checked)} {noun} that were checked lie within float32 "
                f"rounding of a split, where {self._libraries()} takes the other side. The import "
                f"differs from the model only at such ties{self._size_words(found, ties)}"
            )
        return True

    def _size_words(self, found: list[_Answers], ties: np.ndarray) -> str:
        """How far the predictions are apart there. A learner of labels alone gives no size."""
        model = self.imported.response() if self.outputs.link else self.imported
        positions = np.concatenate([one.positions for one in found])
        is_tie = np.isin(positions, ties)
        theirs = np.vstack([one.response for one in found])[is_tie]
        ours = model.predict(self.probes.points[positions[is_tie]]).reshape(len(theirs), -1)
        sizes = np.abs(ours[:, -theirs.shape[1] :] - theirs).max(axis=1)
        if not len(sizes := sizes[sizes > 0]):
            return ""
        return f", in these by {sizes.mean():.3g} on average and {sizes.max():.3g} at most"

    def _asked(self, form: Container) -> Iterator[_Answers]:
        """All groups in one call, or else those that both sides take."""
        failure = self.failure
        if found := self._answers(form, np.arange(len(self.probes.points))):
            yield found
        else:
            self.failure = failure  # that of the real rows says more
            groups = filter(len, self.probes.groups)
            yield from filter(None, (self._answers(form, group) for group in groups))

    def _answers(self, form: Container, positions: np.ndarray) -> _Answers | None:
        points, labels = self.probes.points[positions], None
        few, batch = points[:_LABELLED], self.fitted.least_batch
        try:
            with _ONE_REDIRECTION, redirect_stdout(sys.stderr):  # LightGBM prints as it predicts
                response = answers.response(self.model, form(np.tile(points, (batch, 1))))
                if self.outputs.classes:
                    labels = answers.labels(self.model, form(np.tile(few, (batch, 1))))
        except MemoryError:
            raise
        except Exception as error:  # a learner can raise anything
            cause = str(error).strip().partition("\n")[0][:200]
            self.failure = self.failure or f"it raises {type(error).__name__}: {cause}"
            return None
        try:
            span = value_span(self.imported, points)
        except DomainError as error:  # it has no rule for a missing value
            self.failure = self.failure or str(error)
            return None
        numbers = self._class_numbers(labels, len(few) * batch)
        numbers = None if numbers is None else numbers[: len(few)]
        table = self._table(response, len(points) * batch)[: len(points)]
        return _Answers(positions, table, numbers, span)

    def _table(self, response: Any, count: int) -> np.ndarray:
        """The response with one column for each output of the import."""
        is_by_target = isinstance(response, list) and np.ndim(response[0]) == 2
        table = np.reshape(np.hstack(response) if is_by_target else response, (count, -1))
        classes, width = self.outputs.classes, self.outputs.width
        if classes and not self._gives_numbers():
            return np.full((count, width), np.nan)
        own = np.asarray(getattr(self.model, "classes_", ()), dtype=object).tolist()
        if classes and len(classes) < len(own) == table.shape[1]:  # some were never seen
            table = table[:, [own.index(label) for label in classes]]
        elif table.shape[1] == 2 * width and (classes or is_by_target):  # one score for two classes
            table = table[:, 1::2]
        elif classes and 2 * table.shape[1] == width:  # only the second class's probability
            table = np.stack([1 - table, table], axis=2).reshape(count, -1)
        if table.shape[1] != width:
            raise refusal(
                self.model,
                f"{self._libraries()} gives {table.shape[1]} numbers for a row, and the import "
                f"{self.outputs.describe()}",
            )
        return table.astype(float)

    def _gives_numbers(self) -> bool:
        """A classifier without probabilities gives only labels."""
        return hasattr(self.model, "predict_proba") or not _is_classifier(self.model)

    def _class_numbers(self, labels: Any, count: int) -> np.ndarray | None:
        """The position in `classes` of the label for each row and target, or -1."""
        classes, targets = self.outputs.classes or (), self.outputs.targets
        if labels is None or np.size(labels) != count * (max(targets, default=0) + 1):
            return None
        if self.outputs.kind == "raw" and not self.outputs.link:
            return None
        numbers = {
            (targets[number], label[1]) if targets else (0, label): number
            for number, label in enumerate(classes)
        }
        rows = np.reshape(labels, (count, -1)).tolist()
        return np.array([[numbers.get(pair, -1) for pair in enumerate(row)] for row in rows])

    def _agrees(self, own: _Answers, chosen: np.ndarray, span: Span) -> np.ndarray:
        """Whether each of the chosen answers is one that the span allows."""
        response, link = own.response[chosen], self.outputs.link
        allowed = span.after(self.outputs.after_link()[1]) if link else span
        agrees = allowed.holds(response)
        if self.fitted.has_undefined_leaves or not self._gives_numbers():
            agrees |= np.isnan(response).any(axis=1)
        if own.labels is None:
            return agrees
        labels = own.labels.take(chosen, axis=0, mode="clip")
        last = np.arange(self.outputs.width) + (not self.outputs.shape)
        is_chosen = (labels[:, :, None] == last).any(axis=1)
        if link:  # the learner decides on rounded probabilities, which tie where scores do not
            is_argmax = self.outputs.shape and self.outputs.cutoff is None
            span = allowed if is_argmax else span.widened(LINK_ERROR)
        best_case = np.where(is_chosen, span.high, span.low)
        is_same = (class_indices(self.outputs, best_case) == labels).all(axis=1)
        return agrees & (is_same | (chosen >= len(own.labels)))

    def _ties(self, own: _Answers) -> np.ndarray:
        """The positions that differ by ties alone. Any other difference is an error."""
        differing = np.flatnonzero(~self._agrees(own, np.arange(len(own.positions)), own.span))
        if not len(differing):
            return differing
        points = self.probes.points
        sizes = np.median(np.abs(np.nan_to_num(points)), axis=0)
        step = max(_TIE_CELLS // max(points.shape[1], self.outputs.width), 1)
        for chosen in np.split(differing, range(1, len(differing), step)):
            span = tie_span(self.imported, points[own.positions[chosen]], sizes)
            for row in chosen[~self._agrees(own, chosen, span)]:
                raise self._mismatch(own, row, len(differing))
        return own.positions[differing]

    def _mismatch(self, own: _Answers, row: int, count: int) -> UnsupportedModelError:
        position = own.positions[row]
        point, model = self.probes.points[[position]], self.imported
        span = Span(own.span.low[[row]], own.span.high[[row]])
        if (
            own.labels is not None
            and self._agrees(own._replace(labels=None), np.array([row]), span)[0]
        ):
            classes = [*(model.classes or ()), "an unknown one"]
            theirs = "the class " + ", ".join(repr(classes[one]) for one in own.labels[row])
            ours = brief(model.predict_class(point)[0].tolist())
        else:
            values = (model.response() if self.outputs.link else model).predict(point)
            theirs, ours = (
                brief([float(f"{x:.9g}") for x in np.ravel(one)[-self.outputs.width :]])
                for one in (own.response[row], values)
            )
        return refusal(
            self.model,
            f"{self._libraries()} predicts {theirs} for {self.probes.describe(position)}, and the "
            f"import {ours}. At least {count} of {len(own.positions)} checked rows differ. "
            "check=False imports it all the same",
        )

    def _libraries(self) -> str:
        """With their versions. A pipeline or a search holds models of other libraries."""
        inner = self.model.get_params().values() if hasattr(self.model, "get_params") else ()
        steps = [one for one in inner if hasattr(one, "predict")]
        learners = filter(None, map(registry.learner_of, [*steps, self.model]))
        return " with ".join(dict.fromkeys(learner.with_version() for learner in learners))


def _is_classifier(model: Any) -> bool:
    return hasattr(model, "classes_") and hasattr(model, "score")
