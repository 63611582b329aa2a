"""One file for each statistic, the measures, and exact and sampled integration."""
