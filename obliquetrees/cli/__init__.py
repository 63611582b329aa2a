"""The command line: parse arguments, call the library, print.

Commands use lazy names only, public or from `internals`, so that `--help` does not wait for NumPy.
"""

from obliquetrees.cli.program import main

__all__ = ["main"]
