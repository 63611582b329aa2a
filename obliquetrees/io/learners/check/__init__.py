"""Holding an import against the predictions of the model that it came from."""

from obliquetrees.io.learners.check.verdict import check_import

__all__ = ["check_import"]
