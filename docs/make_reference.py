"""Write reference.md from the public docstrings: python docs/make_reference.py"""

import inspect
import re
from enum import Enum
from functools import cached_property
from itertools import groupby
from pathlib import Path

import obliquetrees as obt

INTRODUCTION = """\
# Reference

Every public name, from its docstring. `python docs/make_reference.py` writes this page.
The examples assume these imports:

```python
import numpy as np

import obliquetrees as obt
from obliquetrees import *
```
"""
SECTIONS = {
    "geometry": "Geometry",
    "trees": "Trees and forests",
    "io": "Files and trained models",
    "algebra": "Algebra",
    "statistics": "Statistics and measures",
    "estimate": "Results",
    "analysis": "Analysis",
    "plot": "Plots",
    "errors": "Errors",
}
# Methods that the layers of the package call on each other, and that are no promise to users.
INTERNAL = {
    *("check_levels", "check_points", "encode_levels", "encoded_levels", "leaf_rows", "mapped"),
    *("by_feature", "exact_rows", "needed_rows", "satisfies_constraints", "support", "terms"),
}


def reference():
    public = {name: getattr(obt, name) for name in obt.__all__ if name != "plot"}
    public |= {f"plot.{name}": getattr(obt.plot, name) for name in obt.plot.__all__}
    by_layer = {layer: {} for layer in SECTIONS}
    for name, value in public.items():
        by_layer[value.__module__.split(".")[1]][name] = value
    contents, parts = ["| topic | names |", "|---|---|"], []
    for layer, members in by_layer.items():
        contents.append(f"| {SECTIONS[layer]} | {', '.join(f'`{name}`' for name in members)} |")
        parts.append(f"## {SECTIONS[layer]}")
        for name, value in members.items():
            parts += entry("###", name, value)
            for member, attribute in documented_members(value):
                parts += entry("####", f"{name}.{member}", attribute)
    return "\n\n".join([INTRODUCTION.rstrip(), "\n".join(contents), *parts]) + "\n"


def documented_members(value):
    if not inspect.isclass(value):
        return
    ours = [base for base in value.__mro__ if base.__module__.startswith("obliquetrees.")]
    for name in sorted({name for base in ours for name in vars(base)} - INTERNAL):
        attribute = getattr(value, name, None)
        is_member = inspect.isroutine(attribute) or isinstance(attribute, property)
        if not name.startswith("_") and is_member and attribute.__doc__:
            yield name, attribute


def entry(heading, name, value):
    parts = [f"{heading} {name}"]
    if inspect.isclass(value) and issubclass(value, BaseException):
        parts.append(f"Extends {', '.join(f'`{base.__name__}`' for base in value.__bases__)}.")
    elif not isinstance(value, (property, cached_property, type(Enum))):
        parts.append(f"`{name.rpartition('.')[2]}{signature(value)}`")
    return parts + paragraphs(inspect.cleandoc(value.__doc__))


def signature(function):
    """Names and defaults. The types are in the source, for a type checker to read."""
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return str(inspect.Signature(bare))


def paragraphs(docstring):
    found = re.split(r"\n\s*\n", docstring)
    runs = groupby(found, key=lambda paragraph: paragraph.startswith(">>>"))
    texts = [(is_example, "\n\n".join(run)) for is_example, run in runs]
    return [f"```pycon\n{text}\n```" if is_example else text for is_example, text in texts]


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
