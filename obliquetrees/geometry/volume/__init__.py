"""Volumes and moments, one method a file. `choice` holds the order of fallbacks."""
