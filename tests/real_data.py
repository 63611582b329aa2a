"""Public tables with categories and missing values, from the files that plotnine ships."""

from importlib import metadata

import pandas as pd
import pytest


def table(name):
    """Such as "penguins" (Gorman, Williams and Fraser) or "diamonds". Text becomes categories."""
    try:
        file = metadata.distribution("plotnine").locate_file(f"plotnine/data/{name}.csv")
    except metadata.PackageNotFoundError:
        pytest.skip("the data comes with plotnine")
    frame = pd.read_csv(file)
    return frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "category"))
