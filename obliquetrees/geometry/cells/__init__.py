"""The compiled cut: cells that carry their vertices from a region down to its parts."""
