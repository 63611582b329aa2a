"""A few disjoint regions with short rules that sum up where two large models differ."""
