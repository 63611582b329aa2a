"""Files, and the import of trained models."""
