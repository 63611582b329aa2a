"""Trees and forests as functions on a domain."""
