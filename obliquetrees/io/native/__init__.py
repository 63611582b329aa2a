"""Our own JSON format for trees and forests. docs/file-format.md specifies it."""

from obliquetrees.trees.arrays import MISSING_LEFT, MISSING_RIGHT

FORMAT = "obliquetrees"
VERSION = 1
SIDES = {"left": MISSING_LEFT, "right": MISSING_RIGHT}
