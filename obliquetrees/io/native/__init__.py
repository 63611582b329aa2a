"""Our own JSON format for models. docs/file-format.md specifies it."""

from obliquetrees.trees.arrays import MISSING_LEFT, MISSING_RIGHT

FORMAT = "obliquetrees"
VERSION = 2  # the newest. It adds links and cut-offs, and other models are written as version 1
SIDES = {"left": MISSING_LEFT, "right": MISSING_RIGHT}
