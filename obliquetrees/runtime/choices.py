"""The values of options that several layers share. `--help` reads them, so nothing is imported."""

METHODS = ("auto", "exact", "cdd", "montecarlo")

PARTITION_METRICS = ("variation_of_information", "rand")
DISTANCE_METRICS = ("distance", "disagreement", *PARTITION_METRICS)  # those that can be clustered
