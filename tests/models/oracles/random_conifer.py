"""Converts a small ensemble with conifer, and saves it with the scores of conifer's C++ emulator."""

import logging
import shutil
import tempfile
from pathlib import Path

import conifer
import numpy as np
import tree_data
import xgboost
from random_case import chance, pick, save, size
from sklearn import ensemble

logging.disable(logging.WARNING)


def fixed_type(*widths):
    width = pick(*widths)
    rounding = pick("AP_TRN", "AP_RND", "AP_RND_CONV", "AP_TRN_ZERO", "AP_RND_INF", "AP_RND_ZERO", "AP_RND_MIN_INF")
    modes = pick("", f",{rounding},{pick('AP_WRAP', 'AP_SAT', 'AP_SAT', 'AP_SAT_SYM')}")
    return f"ap_fixed<{width},{pick(1, 2, 3, width // 2)}{modes}>"


def trained(numbers, x):
    """Returns a model and conifer's converter for it."""
    few = {"n_estimators": pick(1, 3, 7), "max_depth": pick(1, 2, 4)}
    labels = tree_data.classes(numbers, x, pick(2, 2, 3))
    if chance(0.4):
        model = xgboost.XGBClassifier(**few, n_jobs=1).fit(x, labels)
        return model.get_booster(), conifer.converters.convert_from_xgboost
    kind = pick(ensemble.GradientBoostingClassifier, ensemble.RandomForestClassifier)
    return kind(**few).fit(x, labels), conifer.converters.convert_from_sklearn


def write(folder, numbers):
    training, events = tree_data.split(tree_data.features(numbers, size()))
    model, convert = trained(numbers, training)
    values = fixed_type(6, 8, 12, 18)
    types = {"InputPrecision": values, "ThresholdPrecision": values, "ScorePrecision": fixed_type(6, 9, 12, 18)}
    with tempfile.TemporaryDirectory() as scratch:
        config = {"Backend": "cpp", "ProjectName": folder.name, "OutputDir": scratch, "Precision": values}
        # Its emulator multiplies each feature by 1 in this type.
        config |= {"WeightPrecision": "ap_fixed<2,2>"}
        converted = convert(model, config | pick(types, types, {}))
        converted.compile()
        shutil.copy(Path(scratch) / f"{folder.name}.json", folder / "model.json")
        scores = converted.decision_function(events.astype(np.float64)).reshape(len(events), -1)
    save(folder, {"x": events}, {"score": scores}, [repr(model), str(types)], is_exact=True)
