"""Trains a small scikit-learn or LightGBM ensemble, and saves it as ONNX with ONNX Runtime's outputs."""

import lightgbm
import numpy as np
import onnxmltools
import onnxruntime
import skl2onnx
import tree_data
from onnxmltools.convert.common.data_types import FloatTensorType
from random_case import chance, pick, save, size
from sklearn import compose, ensemble, feature_selection, impute, pipeline, preprocessing, tree


def estimator(role):
    few = {"n_estimators": pick(1, 3, 6), "max_depth": pick(1, 2, 4)}
    return pick(
        lambda: getattr(tree, f"DecisionTree{role}")(max_depth=pick(1, 3, 7)),
        lambda: getattr(ensemble, f"{pick('RandomForest', 'ExtraTrees', 'GradientBoosting')}{role}")(**few),
        lambda: getattr(ensemble, f"{pick('RandomForest', 'ExtraTrees', 'GradientBoosting')}{role}")(**few),
        lambda: getattr(ensemble, f"HistGradientBoosting{role}")(max_iter=few["n_estimators"], max_depth=3),
        lambda: getattr(ensemble, f"AdaBoost{role}")(n_estimators=3),
    )()


def preparation(width):
    scalers = preprocessing.StandardScaler, preprocessing.MinMaxScaler, preprocessing.RobustScaler
    columns = [("first", pick(*scalers)(), [width - 1]), ("rest", "passthrough", list(range(width - 1)))]
    return pick(
        pick(*scalers, preprocessing.MaxAbsScaler)(),
        pick(*scalers, preprocessing.MaxAbsScaler)(),
        feature_selection.SelectKBest(feature_selection.f_regression, k=max(width - 1, 1)),
        compose.ColumnTransformer(columns),
    )


def from_scikit_learn(role, x, labels):
    steps = [preparation(x.shape[1])] if chance(0.6) else []
    steps = [impute.SimpleImputer(), *steps] if np.isnan(x).any() else steps
    model = pipeline.make_pipeline(*steps, estimator(role)).fit(x, labels)
    options = {"zipmap": False} if role == "Classifier" else None
    return skl2onnx.to_onnx(model, x[:1], options=options, target_opset={"": 17, "ai.onnx.ml": pick(1, 3)}), model


def from_lightgbm(role, x, labels):
    model = getattr(lightgbm, f"LGBM{role}")(n_estimators=pick(1, 5), num_leaves=pick(2, 7), verbose=-1, n_jobs=1)
    types = [("X", FloatTensorType([None, x.shape[1]]))]
    return onnxmltools.convert_lightgbm(model.fit(x, labels), initial_types=types, zipmap=False), model


def write(folder, numbers):
    x, role = tree_data.features(numbers, size()), pick("Classifier", "Regressor")
    if role == "Classifier":
        labels = tree_data.classes(numbers, x, pick(2, 2, 3, 4)) * pick(1, 1, 5) - pick(0, 0, 1)
    else:
        labels = tree_data.targets(numbers, x, pick(1, 1, 1, 2)).squeeze()
    training, events = tree_data.split(tree_data.with_missing(numbers, x) if chance(0.25) else x)
    convert = pick(from_scikit_learn, from_scikit_learn, from_scikit_learn, from_lightgbm)
    graph, model = convert(role, training, tree_data.split(labels)[0])
    (folder / "model.onnx").write_bytes(graph.SerializeToString())
    onnxruntime.set_default_logger_severity(4)
    session = onnxruntime.InferenceSession(folder / "model.onnx")
    names = [output.name for output in session.get_outputs()]
    save(folder, {"X": events}, dict(zip(names, session.run(None, {"X": events}), strict=True)), [repr(model)])
