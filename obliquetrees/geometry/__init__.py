"""Hyperplanes, domains and polytopes, and the algorithms behind them. Knows nothing of trees.

Polytopes are homogeneous inside, as in cddlib. The row `(b, -a)` stands for `a . x <= b`, the ray
`(t, t x)` with `t > 0` for the point `x`, and their product is the slack.
"""
