"""Stands in for training: copies a model file with its learned numbers moved at random."""

import shutil
import zipfile

import h5py
import numpy as np
import onnx
from onnx import numpy_helper

# The operands that training changes, by operator. Others, such as a Resize's scales, are settings.
LEARNED_OPERANDS = {
    **dict.fromkeys(("Conv", "ConvTranspose", "Gemm", "LayerNormalization"), (1, 2)),
    **dict.fromkeys(("MatMul", "Add", "Mul", "PRelu"), (0, 1)),
    **dict.fromkeys(("Quant", "BipolarQuant", "Gather"), (0,)),
    "BatchNormalization": (1, 2, 3, 4),
    "LSTM": (1, 2, 3),
}


def moved(values, amount, random):
    """Numbers that are all positive, as variances are, stay so."""
    noise = amount * random.normal(size=values.shape)
    result = values * np.exp(noise) if values.min() > 0 else values + noise * np.sqrt(np.mean(values**2))
    return result.astype(values.dtype)


def retrain_hdf5(path, amount, random):
    def visit(_, item):
        if isinstance(item, h5py.Dataset) and item.dtype.kind == "f" and item.size > 1:
            item[...] = moved(item[...], amount, random)

    with h5py.File(path, "r+") as file:
        file.visititems(visit)


def retrain_archive(source, path, amount, random):
    weights = path.with_suffix(".weights.h5")
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
        weights.write_bytes(old.read("model.weights.h5"))
        retrain_hdf5(weights, amount, random)
        for name in old.namelist():
            new.writestr(name, weights.read_bytes() if name == "model.weights.h5" else old.read(name))


def retrain_onnx(source, path, amount, random):
    model = onnx.load(str(source))
    learned = {
        name
        for node in model.graph.node
        for place, name in enumerate(node.input)
        if place in LEARNED_OPERANDS.get(node.op_type, ())
    }
    for tensor in model.graph.initializer:
        values = numpy_helper.to_array(tensor)
        if tensor.name in learned and values.dtype.kind == "f" and values.size > 1:
            tensor.CopyFrom(numpy_helper.from_array(moved(values, amount, random), tensor.name))
    onnx.save(model, str(path))


def retrain(source, folder, amount=0.1, seed=1):
    """Each array moves by `amount` of its own size. Returns the copy's path."""
    path, random = folder / f"retrained{source.suffix}", np.random.default_rng(seed)
    if source.suffix == ".onnx":
        retrain_onnx(source, path, amount, random)
    elif source.suffix == ".keras":
        retrain_archive(source, path, amount, random)
    else:
        shutil.copyfile(source, path)
        retrain_hdf5(path, amount, random)
    return path
