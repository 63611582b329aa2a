"""Trained models as trees and forests. `registry` lists the learners, one module each."""

from obliquetrees.io.learners.conversion import from_model
from obliquetrees.io.learners.files import load_model_file

__all__ = ["from_model", "load_model_file"]
