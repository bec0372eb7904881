"""Trains a small XGBoost model, and saves it with its own margins and predictions."""

import json

import numpy as np
import tree_data
import xgboost
from random_case import chance, pick, save, size

# Later versions no longer write the binary format.
FORMATS = ["json", "ubj"] + (["deprecated"] if xgboost.__version__ < "3.1" else [])


def task(numbers, x):
    """Returns the parameters and the labels."""
    count = pick(3, 4)
    real = tree_data.targets(numbers, x, 1)
    several = {"multi_strategy": pick("one_output_per_tree", "multi_output_tree")}
    binary = pick("binary:logistic", "binary:logistic", "binary:logitraw", "binary:hinge", "reg:logistic")
    return pick(
        ({"objective": binary}, tree_data.classes(numbers, x, 2)),
        (
            {"objective": pick("multi:softprob", "multi:softmax"), "num_class": count},
            tree_data.classes(numbers, x, count),
        ),
        ({"objective": pick("reg:squarederror", "reg:absoluteerror", "reg:pseudohubererror")}, real),
        ({"objective": pick("count:poisson", "reg:gamma", "reg:tweedie")}, np.exp(real)),
        ({"objective": "reg:squarederror"} | several, tree_data.targets(numbers, x, count)),
    )


def cuts_of(booster):
    model = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]
    return [
        (feature, threshold)
        for tree in model.get("gbtree", model)["model"]["trees"]
        for feature, threshold, left in zip(
            tree["split_indices"], tree["split_conditions"], tree["left_children"], strict=True
        )
        if left != -1
    ]


def write(folder, numbers):
    x, form = tree_data.features(numbers, size()), pick(*FORMATS)
    has_categories = form != "deprecated" and chance(0.2)
    kinds = ["c" if has_categories else "q"] + ["q"] * (x.shape[1] - 1)
    if has_categories:
        x[:, 0] = numbers.integers(0, pick(3, 9), len(x))
    parameters, labels = task(numbers, x)
    parameters |= {"max_depth": pick(1, 2, 3, 6), "eta": pick(0.1, 0.6), "nthread": 1}
    parameters |= pick({}, {}, {"booster": "dart", "rate_drop": 0.3}, {"num_parallel_tree": 2, "subsample": 0.7})
    parameters |= pick({}, {"base_score": 0.3})
    training, events = tree_data.split(tree_data.with_missing(numbers, x) if chance(0.4) else x)

    def matrix(values, label=None):
        return xgboost.DMatrix(values, label, feature_types=kinds, enable_categorical=has_categories)

    booster = xgboost.train(parameters, matrix(training, tree_data.split(labels)[0]), pick(1, 3, 8))
    path = folder / f"model.{form.replace('deprecated', 'bin')}"
    path.write_bytes(booster.save_raw(form))
    booster = xgboost.Booster(model_file=path)
    if not has_categories:
        events = tree_data.on_thresholds(numbers, events, cuts_of(booster))
    expected = {
        name: booster.predict(matrix(events), output_margin=name == "margin").reshape(len(events), -1)
        for name in ("margin", "prediction")
    }
    save(folder, {"x": events}, expected, [str(parameters), f"features {kinds}"])
