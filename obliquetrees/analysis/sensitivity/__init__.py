"""Sobol indices: which features a model, or a difference of models, depends on."""
