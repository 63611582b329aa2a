"""The largest difference of two models: a point from below, and a proof from above.

| module | its job |
|---|---|
| `search`, `result`, `bracket` | `max_difference`, what it gives, and what it knows so far |
| `two_trees`, `forests`, `opaque` | one search for each kind of pair |
| `annealing` | a good point |
| `branch_and_bound`, `dual_decomposition` | a bound for forests |
| `one_cell`, `cells` | the exact maximum in a cell; the tests and bounds of many |
| `states`, `missing_values` | trees as conditions on finitely many states |
| `objectives`, `scores` | the difference in terms of sums of trees |
"""
