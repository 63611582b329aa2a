"""Linear programs: the solvers, exact arithmetic, and checked tests of emptiness."""
