"""Trains a small BDT with ROOT's TMVA, and saves its XML with the responses of TMVA's Reader."""

import contextlib
import shutil
import tempfile
from array import array
from xml.etree import ElementTree

import numpy as np
import ROOT
import tree_data
from random_case import chance, pick, save, size

ROOT.gErrorIgnoreLevel = ROOT.kFatal


def boosting(task):
    kinds = {"Classification": ["Grad", "AdaBoost", "RealAdaBoost", "Bagging"], "Regression": ["Grad", "Bagging"]}
    options = f"NTrees={pick(1, 3, 8)}:MaxDepth={pick(1, 2, 4)}:BoostType={pick(*kinds.get(task, ['Grad']))}"
    return options + pick("", ":Shrinkage=0.3") + (":UseYesNoLeaf=False" if chance(0.4) else "")


def train(task, options, x, labels):
    """Leaves the model in the current folder, and returns its path."""
    factory = ROOT.TMVA.Factory("job", f"Silent:!DrawProgressBar:Transformations=I:AnalysisType={task}")
    loader = ROOT.TMVA.DataLoader("data")
    for feature in range(x.shape[1]):
        loader.AddVariable(f"x{feature}", "F")
    if task == "Regression":
        loader.AddTarget("y")
    for row, label in sorted(zip(x.tolist(), labels.tolist(), strict=True), key=lambda event: event[1]):
        values = ROOT.std.vector["double"]([*row, label] if task == "Regression" else row)
        name = {"Regression": "Regression", "Classification": "Background" if label else "Signal"}.get(
            task, f"c{label}"
        )
        loader.AddTrainingEvent(name, values, 1.0)
        loader.AddTestEvent(name, values, 1.0)
    loader.PrepareTrainingAndTestTree(ROOT.TCut(""), "SplitMode=Block:NormMode=None:!V")
    factory.BookMethod(loader, ROOT.TMVA.Types.kBDT, "BDT", options)
    factory.TrainAllMethods()
    return "data/weights/job_BDT.weights.xml"


def responses(task, path, events):
    reader, cells = ROOT.TMVA.Reader("Silent"), [array("f", [0]) for _ in events[0]]
    for feature, cell in enumerate(cells):
        reader.AddVariable(f"x{feature}", cell)
    reader.BookMVA("BDT", str(path))
    evaluate = {"Regression": reader.EvaluateRegression, "Multiclass": reader.EvaluateMulticlass}.get(task)
    rows = []
    for event in events:
        for cell, value in zip(cells, event, strict=True):
            cell[0] = value
        rows.append(list(evaluate("BDT")) if evaluate else [reader.EvaluateMVA("BDT")])
    return np.array(rows)


def write(folder, numbers):
    task, path = pick("Classification", "Classification", "Regression", "Multiclass"), folder.resolve() / "model.xml"
    training, events = tree_data.split(tree_data.features(numbers, size()))
    if task == "Regression":
        labels = tree_data.targets(numbers, training, 1).ravel()
    else:
        labels = tree_data.classes(numbers, training, 3 if task == "Multiclass" else 2)
    options = boosting(task)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copy(train(task, options, training, labels), path)
    splits = [node for node in ElementTree.parse(path).iter("Node") if node.get("nType") == "0"]
    events = tree_data.on_thresholds(numbers, events, [(int(n.get("IVar")), float(n.get("Cut"))) for n in splits])
    save(folder, {"x": events}, {"response": responses(task, path, events)}, [task, options], has_more_outputs=True)
