"""Write this folder's models, each beside its library's predictions for `rows.csv`.

Run it once with each version that a file is named after. Those need NumPy 1.23, pandas 1.5 and
scikit-learn 1.1: `python write.py xgboost`, or `python write.py lightgbm`.
"""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent


def xgboost_models(xgboost, X, y):
    """Each with the ending of its file, and its predictions."""
    small, numbers = {"n_estimators": 2, "max_depth": 2}, X[["size", "age"]]
    if xgboost.__version__ < "1":
        model = xgboost.XGBRegressor(**small).fit(numbers, y)
        yield "legacy.bin", model, model.predict(numbers)
    elif xgboost.__version__ < "1.3":
        model = xgboost.XGBRegressor(**small, objective="binary:logitraw", base_score=0.2)
        yield "logitraw.json", model.fit(numbers, y > 2), model.predict(numbers)
        labels = np.where(y > 2, "yes", "no")
        model = xgboost.XGBClassifier(n_estimators=9, max_depth=1, num_parallel_tree=2)
        model.fit(numbers, labels, eval_set=[(numbers, labels[::-1])], early_stopping_rounds=1)
        yield "stopped.json", model, model.predict_proba(numbers)
    else:
        model = xgboost.XGBClassifier(**small, tree_method="hist", enable_categorical=True)
        yield "categories.ubj", model.fit(X, y > 2), model.predict_proba(X)
        model = xgboost.XGBRegressor(**small, booster="dart", rate_drop=1, missing=0)
        yield "dart.json", model.fit(numbers, y), model.predict(numbers)


def lightgbm_models(lightgbm, X, y):
    forest = {"boosting": "rf", "bagging_freq": 1, "bagging_fraction": 0.7, "feature_fraction": 0.9}
    small = {"num_leaves": 4, "min_data_in_leaf": 3, "min_data_per_group": 3, "cat_smooth": 1}
    for name, options in {"binary.txt": {}, "forest.txt": forest}.items():
        options = {**small, **options, "objective": "binary", "verbose": -1}
        model = lightgbm.train(options, lightgbm.Dataset(X, y > 2), 3)
        yield name, model, model.predict(X)


def main(library):
    rng = np.random.default_rng(0)
    size, age = rng.normal(size=60).round(2), rng.integers(0, 5, 60)
    colour = pd.Categorical(rng.choice(["red", "blue", "green"], 60), ["red", "blue", "green"])
    X = pd.DataFrame({"size": np.where(size < -1, np.nan, size), "age": age, "colour": colour})
    X.to_csv(FOLDER / "rows.csv", index=False)
    y = size + (age + 1) % 5 / 2 + 2 * (colour == "green")
    models = {"xgboost": xgboost_models, "lightgbm": lightgbm_models}[library.__name__]
    table = FOLDER / "predictions.csv"
    predictions = pd.read_csv(table) if table.exists() else pd.DataFrame()
    for ending, model, predicted in models(library, X, y):
        name = f"{library.__name__}-{library.__version__}-{ending}"
        model.save_model(str(FOLDER / name))
        predictions[name] = predicted.reshape(len(X), -1)[:, -1]
    predictions.to_csv(table, index=False, float_format="%.7g")


if __name__ == "__main__":
    main(import_module(sys.argv[1]))
