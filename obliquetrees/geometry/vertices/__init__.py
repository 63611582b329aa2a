"""Vertex enumeration, one method a file."""
