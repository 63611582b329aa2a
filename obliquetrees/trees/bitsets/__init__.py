"""Sums of small trees at many points, with one bit for each point.

A *tile* is 1,024 points, and a *bitset* is a set of them, so that one vector instruction handles
hundreds. The cost grows with the splits of a tree and not with its depth.

1. For each distinct cut on each feature, find the points at or below it (`cut_kernels`).
2. The points that a split on one feature sends right are the exclusive or of a few such bitsets
   (`cuts`). An oblique plane is evaluated at every point, and exactly within rounding of it.
3. Number a tree's leaves from left to right. Each split lies between two of them. The points beyond
   it are those beyond its whole subtree, and those not before its subtree that it sends right.
4. From leaf k - 1 to leaf k, one bit of the Gray code of the number flips. So each split flips that
   bit for the points beyond it, and in the end the bits spell the code of each point's leaf.
5. Each leaf value has a high part on a grid that all trees share, and a low part. The high parts
   add up without rounding, so the sum has twice a float's digits at one addition a leaf.
"""
