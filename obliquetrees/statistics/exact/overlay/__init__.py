"""The compiled traversal that lists the cells of several trees, with their masses."""
