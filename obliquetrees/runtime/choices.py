"""The values of options that several layers share. `--help` reads them, so nothing is imported."""

METHODS = ("auto", "exact", "cdd", "montecarlo")
