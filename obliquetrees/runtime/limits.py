"""The stated limits. docs/limits.md explains each."""

MAX_FEATURES = 100_000
MAX_NODES = 50_000_000
MAX_ARRAY_BYTES = 2**31
MAX_FILE_BYTES = 2**31
MAX_NESTING = 32  # of lists and objects in a model file; a tree's depth does not add to it
MAX_DATA_CELLS = 100_000_000
