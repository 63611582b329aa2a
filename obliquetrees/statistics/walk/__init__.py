"""The compiled walk that lists the cells of several trees, with their volumes."""
