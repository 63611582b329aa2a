"""Compiled clipping of simple polytopes, which hand their vertices down to their halves."""
