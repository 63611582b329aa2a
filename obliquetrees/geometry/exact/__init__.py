"""Arithmetic without rounding: double-doubles, integer linear algebra and bit sets."""
