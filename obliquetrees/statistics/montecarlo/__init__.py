"""Integration by averages over points, with standard errors."""
