"""Measures, the integrators, and the statistics that front them."""
