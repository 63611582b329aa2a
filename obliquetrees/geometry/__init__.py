"""Hyperplanes, polytopes, domains, linear programs and volumes. Knows nothing of trees."""
