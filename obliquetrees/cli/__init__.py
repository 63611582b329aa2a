"""The command line: parse arguments, call the library, print.

Commands import the library inside their bodies, so that `--help` does not wait for NumPy.
"""

from obliquetrees.cli.program import main

__all__ = ["main"]
