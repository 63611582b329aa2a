"""What a report says, in the same words for the terminal and the page."""

from __future__ import annotations

import textwrap
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from obliquetrees.reporting.rows import entry_text
from obliquetrees.tabular import Table, estimate_entry, estimate_text, printable
from obliquetrees.trees.evaluation import Batch, ModelValues
from obliquetrees.trees.scales import scale_words

if TYPE_CHECKING:
    from obliquetrees.reporting.result import Report

_MOST_FEATURES, _MOST_COORDINATES, _MOST_CLASSES = 8, 32, 8
_SLACK = 1e-7  # of the largest difference: in a smooth model every digit changes something
_MEASURES = {
    "near-data": "new rows like the {rows} that were given (the near-data measure)",
    "empirical": "the given rows themselves (the empirical measure)",
    "uniform": "the whole box that holds the {rows} rows, most of which may be far from any row "
    "(the uniform measure)",
}


class Section(NamedTuple):
    key: str  # by which the page places pictures and styles
    title: str
    table: Table


def title(report: Report) -> str:
    return " against ".join(report.names)


def of(report: Report) -> list[Section]:
    tables = [
        ("gates", "Passed" if report.passed else "Failed", _gates(report)),
        ("figures", "How far apart", main_figures(report)),
        ("warnings", "Warnings", Table((), [], report.warnings)),
        ("classes", "Class against class", _confusion(report)),
        ("regions", "Where they differ", _regions(report)),
        ("features", "Which features make the difference", _features(report)),
        ("largest", "The largest difference", _largest(report)),
        ("rows", "The rows that differ most", report.rows._table()),
    ]
    return [Section(*one) for one in tables if one[2].rows or one[2].notes]


def text(report: Report) -> str:
    parts = [printable(title(report))]
    for key, heading, table in of(report):
        if key == "regions":  # a rule is too long for a column, so it goes below its figures
            lines = Table(table.headings[:-1], [row[:-1] for row in table.rows]).text().split("\n")
            for place, row in enumerate(table.rows, 1):
                lines[place] += "\n" + _filled(row[-1], indent="    ")
        else:
            lines = [table._replace(notes=()).text()]
        body = "\n".join(filter(None, [*lines, *map(_filled, table.notes)]))
        parts.append(f"{heading}\n{textwrap.indent(body, '  ')}")
    return "\n\n".join(parts)


def _filled(words: str, indent: str = "") -> str:
    lines = textwrap.wrap(printable(words), 98 - len(indent), break_on_hyphens=False)
    return "\n".join(indent + line for line in lines)


def main_figures(report: Report) -> Table:
    model, measure = report._pair.models[0], report.distance.measure
    nouns = "classes" if model.classes else "outputs"
    summed = f", of all {nouns} together" * (model.n_outputs > 1)
    rows = [("distance", report.distance, f"the root mean square difference{summed}")]
    for name, spread in zip(report.names, report.spreads, strict=True):
        rows.append((f"spread of {name}", spread, "its distance from its own mean"))
    rows.append(("correlation", report.correlation, "1 if they rise and fall together"))
    if report.disagreement is not None:
        rows.append(
            ("disagreement", report.disagreement, "the share of rows with different classes")
        )
    over = _MEASURES.get(str(measure), f"the {measure} measure")
    notes = [
        f"The models are compared on their {scale_words(model.output, report._pair.models)}, over "
        f"{over.format(rows=f'{report.rows.n_rows:,}')}."
    ]
    if measure != "empirical":
        notes[0] += f" On the given rows themselves the distance is {report.rows._distance:.4g}."
    if not all(figure.exact for _, figure, _ in rows):
        notes.append("A +/- is one standard error of the sampling, for these models and this data.")
    return Table((), [(name, estimate_text(one), words) for name, one, words in rows], notes)


def _gates(report: Report) -> Table:
    rows = [
        (f"{gate.figure} <= {gate.limit:g}", "passed" if gate.passed else "FAILED", gate.reason)
        for gate in report.gates
    ]
    return Table((), rows)


def _confusion(report: Report) -> Table:
    masses, (a, b) = report.confusion, report.names
    if masses is None:
        return Table((), [])
    labels, exact = list(map(str, report.classes or ())), " They are exact." * masses.exact
    if len(labels) <= _MOST_CLASSES:
        rows = [[label, *map(estimate_entry, masses[row])] for row, label in enumerate(labels)]
        note = f"Shares of all rows, by the class of {a} (down) and of {b} (across).{exact}"
        return Table(["", *labels], rows, [note])
    changes = np.asarray(masses) * (1 - np.eye(len(labels)))
    order = np.argsort(-changes, axis=None)[: min(_MOST_CLASSES, np.count_nonzero(changes))]
    rows = [
        [labels[row], labels[column], estimate_entry(masses[row, column])]
        for row, column in zip(*np.unravel_index(order, changes.shape), strict=True)
    ]
    note = f"The commonest changes among {len(labels)} classes, as shares of all rows.{exact}"
    return Table([a, b, "share"], rows, [note if rows else "No change of class was seen."])


def _regions(report: Report) -> Table:
    table = report.regions._table()
    notes = [note for note in table.notes if report.regions.setting not in note]
    if not table.rows:
        return table._replace(notes=notes)
    key = (
        "Share is a region's part of the squared distance, and probability is its part of the "
        f"rows. Values are those of {' vs '.join(report.names)}."
    )
    return table._replace(notes=[key + " They are exact." * report.regions.exact, *notes])


def _features(report: Report) -> Table:
    table, indices = report.features._table(), report.features
    if not table.rows:
        sure = "is the same everywhere" if indices.exact else "did not vary at the sampled points"
        return Table((), [], [f"The difference {sure}."])
    shown = table.rows[:_MOST_FEATURES]
    note = (
        f"Shares of the variance of the difference, for {len(shown)} of {len(indices.names):,} "
        f"features.{' They are exact.' * indices.exact} {indices.meaning}"
    )
    return Table(table.headings, shown, [note])


def _largest(report: Report) -> Table:
    largest, model = report.largest, report._pair.models[0]
    table = largest._table()
    single = f"in any one {'class' if model.classes else 'output'}, " * (model.n_outputs > 1)
    where = f"This is {single}over the whole box that holds the rows, far from them too."
    note = " ".join([where, *table.notes])
    if largest.point is None or not largest.lower:
        return Table((), table.rows[:1], [note])
    shown = report.features.order[:_MOST_COORDINATES]
    short, values = _short_point(report, shown)
    entries = list(replace(largest, point=short).row.items())
    point = ", ".join(
        f"{name} = {entry_text(value)}" for name, value in map(entries.__getitem__, shown)
    )
    more = f", and {len(entries) - len(shown):,} more that the JSON has" * (
        len(entries) > len(shown)
    )
    output = (
        f"class {model.classes[largest.output]}" if model.classes else f"output {largest.output}"
    )
    rows = [
        (name + f", {output}" * bool(model.outputs.shape), f"{value:.10g}")
        for name, value in zip(report.names, values, strict=True)
    ]
    return Table((), [table.rows[0], *rows], [f"These values are at {point}{more}.", note])


def _short_point(report: Report, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The point of the largest difference in as few digits as keep it, and both values there."""
    largest = report.largest
    assert largest.point is not None
    point, domain, found = largest.point.copy(), largest.domain, np.array(largest.values)
    target, slack = found[:, None], _SLACK * largest.lower
    models = [ModelValues(model.terms(), 256) for model in report._pair.models]
    for feature in np.setdiff1d(features, list(domain.levels)).astype(int):
        trials = np.tile(point, (8, 1))
        trials[:-1, feature] = [float(f"{point[feature]:.{digits}g}") for digits in range(3, 10)]
        trials[:-1] = np.clip(trials[:-1], domain.lower, domain.upper)
        values = np.array([model(Batch.of(trials))[largest.output or 0] for model in models])
        is_same = np.isclose(values, target, rtol=1e-12, atol=slack).all(axis=0)
        if len(kept := np.flatnonzero(is_same & domain.satisfies_constraints(trials))):
            point, found = trials[kept[0]], values[:, kept[0]]
    return point, found
