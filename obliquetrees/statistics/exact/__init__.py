"""Exact integration over the cells of trees. `choice` picks the integrator."""
