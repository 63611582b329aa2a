"""A JSON document to a model."""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.errors import FormatError, InputError, TooLargeError
from obliquetrees.geometry.domain import Domain
from obliquetrees.io.native import FORMAT, SIDES, VERSION, fields
from obliquetrees.io.native.syntax import Packed, parse_json
from obliquetrees.io.text import naming
from obliquetrees.runtime.limits import MAX_ARRAY_BYTES
from obliquetrees.trees.arrays import NO_RULE, ZERO_IS_MISSING
from obliquetrees.trees.builder import TreeBuilder
from obliquetrees.trees.forest import Forest
from obliquetrees.trees.linked import LinkedModel
from obliquetrees.trees.links import Link, checked_link
from obliquetrees.trees.model import Model
from obliquetrees.trees.outputs import Outputs, checked_outputs
from obliquetrees.trees.terms import LinkedTerm, Terms
from obliquetrees.trees.tree import Tree, assemble

_HEADER = {"format", "version", "kind", "domain"}
_DESCRIPTION = {"output", "classes", "metadata"}
_SINCE_VERSION_2 = {"link", "cutoff"}
_SUM = {"trees", "weights", "intercept"}
_LEAF_KEYS = {"value"}, {"slope", "fallback"}
_CATEGORY_KEYS = {"feature", "levels", "left", "right"}, {"missing"}
_PLANE_KEYS = (
    {"features", "weights", "threshold", "left", "right"},
    {"missing", "fills", "zero_is_missing"},
)


def parse_model(text: str) -> Model:
    document = parse_json(text)
    try:
        if _checked_kind(document) == "tree":
            return _whole_tree(document, _SlopeBudget())
        return _forest(document)
    except InputError as error:
        raise FormatError(str(error)) from None


def _checked_kind(document: Any) -> str:
    """The version comes before all other keys, because a newer one may have changed them."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FormatError(f'it is JSON, but not an object with "format": "{FORMAT}"')
    for key in ("version", "kind"):
        if key not in document:
            raise FormatError(f"the key {key!r} is missing from the file")
    version, kind = document["version"], document["kind"]
    is_number = type(version) in (int, float)
    if is_number and version > VERSION:
        raise FormatError(
            f"it has format version {fields.shown(version)}, which is newer than version "
            f"{VERSION} that this release reads. Upgrade obliquetrees"
        )
    if not is_number or version not in range(1, VERSION + 1):
        raise FormatError(f"version must be 1 or {VERSION}, not {fields.shown(version)}")
    if version == 1 and (newer := document.keys() & {*_SINCE_VERSION_2, "linked"}):
        raise FormatError(f'the key {min(newer)!r} needs "version": 2')
    if kind not in ("tree", "forest"):
        raise FormatError(f'kind must be "tree" or "forest", not {fields.shown(kind)}')
    return str(kind)


class _SlopeBudget:
    """One slope makes a tree hold slopes for all leaves, so a small file could fill the memory."""

    def __init__(self) -> None:
        self.spent = 0

    def spend(self, nodes: list[Any]) -> None:
        sloped = next((node["slope"] for node in nodes if "slope" in node), None)
        if sloped is not None:
            self.spent += 8 * np.size(sloped) * (len(nodes) + 1) // 2
        if self.spent > MAX_ARRAY_BYTES:
            raise TooLargeError(
                f"the leaf slopes would pass the limit of {MAX_ARRAY_BYTES >> 30} GiB"
            )


def _whole_tree(document: Any, budget: _SlopeBudget) -> Tree:
    fields.record(
        document, "the tree", _HEADER | {"nodes"}, _DESCRIPTION | _SINCE_VERSION_2 | {"pruned"}
    )
    return _tree(document, _domain(document["domain"]), document, budget)


def _forest(document: Any) -> Model:
    optional = _DESCRIPTION | _SINCE_VERSION_2 | {"linked"}
    fields.record(document, "the forest", _HEADER | _SUM, optional)
    domain, budget = _domain(document["domain"]), _SlopeBudget()
    linked = []
    for index, entry in enumerate(fields.items(document.get("linked", []), "linked")):
        with naming(f"linked term {index}"):
            linked.append(_linked_term(entry, domain, budget))
    if not linked:
        return _sum(document, domain, document, budget)
    if "link" in document:
        raise FormatError("a forest with linked terms cannot have a link: links do not nest")
    intercept = fields.number_or_list(document["intercept"], "intercept")
    outputs = _outputs(document, np.shape(intercept))
    terms = Terms((), np.zeros(0), np.atleast_1d(intercept))
    widths = [term.matrix.shape[1] for term in linked]
    if document["trees"] != [] or document["weights"] != []:
        terms = _sum(document, domain, document, budget).terms()
        widths.append(len(terms.intercept))
    if wrong := set(widths) - {outputs.width}:
        raise FormatError(f"a term has {min(wrong)} outputs, but the intercept has {outputs.width}")
    return LinkedModel(terms._replace(linked=tuple(linked)), outputs)


def _sum(entry: Any, domain: Domain, header: dict[str, Any], budget: _SlopeBudget) -> Forest:
    trees: list[Tree] = []
    for index, tree in enumerate(fields.items(entry["trees"], "trees")):
        with naming(f"tree {index}"):
            fields.record(tree, "a tree of a forest", {"nodes"}, {"pruned"})
            trees.append(_tree(tree, domain, header, budget))
            if trees[-1].outputs != trees[0].outputs:
                raise FormatError(
                    f"the leaves are ragged: it gives {trees[-1].outputs.describe()}, and the "
                    f"first tree gives {trees[0].outputs.describe()}"
                )
    weights = fields.numbers(entry["weights"], "weights")
    return Forest(trees, weights, fields.number_or_list(entry["intercept"], "intercept"))


def _linked_term(entry: Any, domain: Domain, budget: _SlopeBudget) -> LinkedTerm:
    fields.record(entry, "the term", _SUM | {"link", "matrix"}, set())
    scores = _sum(entry, domain, {"output": "raw"}, budget)
    rows = [
        fields.numbers(row, "a row of matrix") for row in fields.items(entry["matrix"], "matrix")
    ]
    if len(rows) != scores.n_outputs or len(set(map(len, rows))) > 1:
        raise FormatError(f"matrix must have {scores.n_outputs} equally long rows, one a score")
    return LinkedTerm(scores.terms(), _link(entry["link"], scores.n_outputs), np.array(rows))


def _link(entry: Any, width: int) -> Link:
    fields.record(entry, "the link", {"name"}, {"scale", "targets"})
    listed = fields.items(entry.get("targets", []), "the link's targets")
    targets = tuple(fields.position(target, "target", width, "targets") for target in listed)
    scale = fields.number(entry.get("scale", 1.0), "the link's scale")
    return checked_link(width, entry["name"], scale, targets)


def _outputs(header: dict[str, Any], shape: tuple[int, ...] | None) -> Outputs:
    classes = fields.items(header["classes"], "classes") if "classes" in header else None
    outputs = checked_outputs(shape, header.get("output"), classes)
    if "link" in header:
        if outputs.kind != "raw":
            raise FormatError('only a model with "output": "raw" can have a link')
        outputs = outputs._replace(link=_link(header["link"], outputs.width))
    if "cutoff" in header:
        if not outputs.is_binary:
            raise FormatError("only a model with two classes can have a cutoff")
        outputs = outputs._replace(cutoff=fields.number(header["cutoff"], "cutoff"))
    return outputs


def _domain(entry: Any) -> Domain:
    fields.record(entry, "the domain", {"lower", "upper"}, {"names", "levels", "constraints"})
    lower = fields.numbers(entry["lower"], "the domain's lower")
    upper = fields.numbers(entry["upper"], "the domain's upper")
    names = fields.items(entry["names"], "names") if "names" in entry else None
    listed = fields.items(entry.get("levels", [None] * len(lower)), "the domain's levels")
    if len(listed) != len(lower):
        raise FormatError("the domain's levels need one entry for each feature: a list or null")
    levels = {
        feature: _labels(values, f"the levels of feature {feature}")
        for feature, values in enumerate(listed)
        if values is not None
    }
    cuts = entry.get("constraints", {"A": [], "b": []})
    fields.record(cuts, "the constraints", {"A", "b"}, set())
    rows = fields.matrix(cuts["A"], "the constraints' A", len(lower))
    limits = fields.numbers(cuts["b"], "the constraints' b")
    return Domain(lower, upper, names, levels, (rows, limits))


def _labels(value: Any, what: str) -> list[Any]:
    for label in fields.items(value, what):
        if not isinstance(label, (str, bool)):
            fields.number(label, f"each of {what} that is not text")
    return list(value)


def _tree(entry: Any, domain: Domain, header: dict[str, Any], budget: _SlopeBudget) -> Tree:
    given = entry["nodes"]
    nodes = given.unpack() if isinstance(given, Packed) else fields.items(given, "nodes")
    builder = TreeBuilder(domain)
    for index, node in enumerate(nodes):
        try:
            _add_node(builder, node, len(nodes))
        except InputError as error:
            cause = str(error).removeprefix(f"node {index}: ")
            raise FormatError(f"node {index}: {cause}") from None
    budget.spend(nodes)
    pruned = fields.flag(entry.get("pruned", False), "pruned")
    return assemble(domain, *builder.arrays(), _outputs(header, builder.value_shape), pruned)


def _add_node(builder: TreeBuilder, node: Any, count: int) -> None:
    if not isinstance(node, dict):
        raise FormatError(f"it must be an object, not {fields.shown(node)}")
    if "value" in node or node.keys() <= _LEAF_KEYS[1]:
        _add_leaf(builder, fields.record(node, "the leaf", *_LEAF_KEYS))
        return
    if "levels" in node:
        index = _add_category(builder, fields.record(node, "the category split", *_CATEGORY_KEYS))
    else:
        index = _add_plane(builder, fields.record(node, "the split", *_PLANE_KEYS))
    builder.link(index, 0, fields.position(node["left"], "its left child", count, "nodes"))
    builder.link(index, 1, fields.position(node["right"], "its right child", count, "nodes"))


def _add_leaf(builder: TreeBuilder, node: dict[str, Any]) -> None:
    value = fields.number_or_list(node["value"], "its value")
    slope: Any = None
    fallback = None
    if "slope" in node and isinstance(value, list):
        slope = fields.matrix(node["slope"], "its slope", builder.domain.n_features)
    elif "slope" in node:
        slope = fields.numbers(node["slope"], "its slope")
    if "fallback" in node:
        fallback = fields.number_or_list(node["fallback"], "its fallback", or_null=True)
    builder.add_leaf(value, slope, fallback)


def _add_plane(builder: TreeBuilder, node: dict[str, Any]) -> int:
    count = builder.domain.n_features
    listed = fields.items(node["features"], "its features")
    features = [fields.position(feature, "feature", count, "features") for feature in listed]
    weights = fields.numbers(node["weights"], "its weights")
    if len(features) != len(weights):
        raise FormatError(f"it has {len(features)} features but {len(weights)} weights")
    threshold = fields.number(node["threshold"], "its threshold")
    fills = fields.numbers(node["fills"], "its fills", or_null=True) if "fills" in node else None
    missing = _missing_side(node)
    if "zero_is_missing" in node and fields.flag(node["zero_is_missing"], "zero_is_missing"):
        missing |= ZERO_IS_MISSING
    return builder.add_plane(features, weights, threshold, missing, fills)


def _add_category(builder: TreeBuilder, node: dict[str, Any]) -> int:
    domain = builder.domain
    feature = fields.position(node["feature"], "feature", domain.n_features, "features")
    encoded = domain.encode_levels(feature, _labels(node["levels"], "its levels"))
    return builder.add_category(feature, encoded, _missing_side(node))


def _missing_side(node: dict[str, Any]) -> int:
    if "missing" not in node:
        return NO_RULE
    if node["missing"] not in ("left", "right"):
        raise FormatError(f'missing must be "left" or "right", not {fields.shown(node["missing"])}')
    return SIDES[node["missing"]]
