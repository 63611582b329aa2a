"""The stated limits. docs/limits.md explains each."""

MAX_FEATURES = 100_000
MAX_NODES = 50_000_000
MAX_ARRAY_BYTES = 2**31
