"""The ways to integrate, one a file. `statistics.methods` chooses among them."""
