"""Real data sets, split into rows that train and rows that judge.

They come with scikit-learn, plotnine and statsmodels, whose documentation credits each.
`DESIGNED_ON` are those that shaped `NearData`.
"""

import numpy as np
import pandas as pd
from sklearn import datasets
from statsmodels import datasets as surveys

from tests.real_data import table

DESIGNED_ON = (
    *("iris", "wine", "diabetes", "breast_cancer", "digits"),
    *("penguins", "diamonds", "modechoice", "mpg", "anes96", "fair", "randhie", "star98"),
)
FRESH = ("txhousing", "midwest")
MOST_ROWS = 10_000

# The target, and the columns that name a row or give the target away.
_COLUMNS = {
    "penguins": ["species"],
    "diamonds": ["price"],
    "modechoice": ["choice", "individual"],
    "mpg": ["hwy", "cty"],
    "txhousing": ["median"],
    "midwest": ["inmetro", "PID", "county", "category"],
    "anes96": ["vote"],
    "fair": ["affairs"],
    "randhie": ["mdvis"],
    "star98": ["NABOVE", "NBELOW"],
    "economics": ["unemploy", "date"],
    "meat": ["beef", "date"],
    "seals": ["delta_long"],
    "grunfeld": ["invest"],
    "macrodata": ["realinv"],
}


def load(name):
    """The features, the target, and whether that is a class."""
    if name not in _COLUMNS:
        X, y = getattr(datasets, f"load_{name}")(return_X_y=True, as_frame=True)
        return X, y, name != "diabetes"
    frame = getattr(surveys, name).load_pandas().data if hasattr(surveys, name) else table(name)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "category"))
    frame = frame.dropna(subset=_COLUMNS[name][0])
    frame = frame.sample(min(len(frame), MOST_ROWS), random_state=0)
    X, y = frame.drop(columns=_COLUMNS[name]), frame[_COLUMNS[name][0]]
    is_class = y.nunique() <= 3
    return X, pd.Series(pd.factorize(y)[0], X.index) if is_class else y, is_class


def coded(X):
    """Categories as numbers, which every learner takes, and the columns that held them."""
    categories = list(X.select_dtypes("category"))
    return X.assign(**{c: X[c].cat.codes.replace(-1, np.nan) for c in categories}), categories


def splits(X, most):
    """Masks of 60% of the rows. Small tables get more, as their held-out rows are noisier."""
    for seed in range(int(np.clip(6000 // len(X), 2, most))):
        yield np.random.default_rng(seed).permutation(len(X)) < 0.6 * len(X)
