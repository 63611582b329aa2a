"""Data files as people save them, matched to the features of a model.

A text file or a worksheet becomes a `Grid` of cells, in which `layout` finds the `Table`. Parquet
and `.npy` are tables already. `matching` picks a model's columns, and `cells` reads their values.
"""
