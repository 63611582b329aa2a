"""Importance sampling of the small set on which a model and its near copy differ."""
