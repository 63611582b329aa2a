"""What lies behind `Polytope` and `Region`: exact decisions, vertices, volumes and samples.

Everything here is homogeneous, as in cddlib. The row `(b, -a)` stands for `a . x <= b`, the ray
`(t, t x)` with `t > 0` for the point `x`, and their product is the slack.
"""
