"""Pairs that differ on too little mass for plain points, with their true squared distances."""

import json
import math
from fractions import Fraction

import numpy as np

import obliquetrees as obt
from obliquetrees import Hyperplane, Leaf, Split
from tests.support import CASES, ROOT, unit_cube

STORED = ["float32-30d", "float32-forest-25d", "shift-100d", "corner-40d"]


def stored(name):
    """Both models, the truth, and its own standard error."""
    folder = CASES / name if (CASES / name).exists() else ROOT / "tests" / "near-copies" / name
    expected = json.loads((folder / "expected.json").read_text())
    a, b = (obt.load(folder / file) for file in ("a.json", "b.json"))
    return a, b, expected["squared_distance"], expected.get("stderr", 0.0)


def irwin_hall(count, limit):
    """The chance that so many uniform numbers add up to at most the limit, as a fraction."""
    steps = range(int(limit) + 1)
    terms = ((-1) ** k * math.comb(count, k) * (Fraction(limit) - k) ** count for k in steps)
    return sum(terms) / math.factorial(count)


def slab_and_corner(height, shift=1e-9):
    """In 40 features, b has a split moved, and a further leaf of this height in a far corner.

    Returns both trees, and the masses of the slab and of the corner, which do not meet.
    """
    half, corner = np.repeat([1.0, 0.0], 20), Hyperplane(np.ones(40), 8)
    a = Split(Hyperplane(half, 10), Leaf(0), Leaf(1))
    b = Split(Hyperplane(half, 10 + shift), Split(corner, Leaf(height), Leaf(0)), Leaf(1))
    masses = irwin_hall(20, 10 + shift) - irwin_hall(20, 10), irwin_hall(40, 8)
    return obt.Tree(unit_cube(40), a), obt.Tree(unit_cube(40), b), *map(float, masses)
