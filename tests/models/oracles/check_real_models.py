"""Builds every trained model in ../shared/models, and compares it with its own framework and with its Verilog.

usage: check_real_models.py PROGRAM [PATTERN_OF_PATHS]
"""

import io
import json
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import h5py
import keras
import numpy as np
import onnx
import onnxruntime
import qkeras
import tensorflow as tf
from qkeras.utils import _add_supported_quantized_objects
from qonnx.core.modelwrapper import ModelWrapper
from qonnx.core.onnx_exec import execute_onnx
from qonnx.util.cleanup import cleanup_model
from saving import noise, random

MODELS = Path(__file__).resolve().parents[4] / "shared" / "models"
EVENTS = 12


class QDenseBatchnorm(qkeras.QDense):
    """PyPI's QKeras lacks this layer. It folds as QConv2DBatchnorm does, and quantises with QKeras."""

    def __init__(self, **config):
        self.epsilon = config["epsilon"]
        super().__init__(**{key: config[key] for key in ("name", "units", "kernel_quantizer", "bias_quantizer")})

    def build(self, shape):
        super().build(shape)
        self.gamma, self.beta = (self.add_weight(name, (self.units,)) for name in ("gamma", "beta"))
        self.iteration = self.add_weight("iteration", (), trainable=False)
        self.mean, self.variance = (self.add_weight(name, (self.units,), trainable=False) for name in "mv")

    def call(self, x):
        scale = self.gamma * tf.math.rsqrt(self.variance + self.epsilon)
        bias = self.bias_quantizer_internal(scale * (self.bias - self.mean) + self.beta)
        return x @ self.kernel_quantizer_internal(scale * self.kernel) + bias


def events_for(path, name, shape):
    folder, shape = path.parent.name, (EVENTS, *shape)
    if "mnist" in folder:
        values = np.load(MODELS / "data/mnist_test.npz")["x"][:EVENTS] / (1 if "finn" in folder else 255)
    elif "cifar" in folder or "svhn" in folder:
        values = np.load(MODELS / "data/cifar10_test_200_jpeg.npz")["x"][:EVENTS] / (256 if "svhn" in folder else 1)
    elif "unsw" in folder:
        values = random.choice([-1, 1], shape)
    elif "cicada" in folder or "_cat" in name:
        values = random.integers(0, 4, shape)
    else:
        values = noise(*shape, spread=0.02 if "deepak8" in folder else 1)  # More saturates its softmax.
    return values.reshape(shape).astype(np.float32)


def run_onnx(path):
    model = onnx.load(path)
    constants = {tensor.name for tensor in model.graph.initializer}
    ports = [value for value in model.graph.input if value.name not in constants]
    inputs = {p.name: events_for(path, p.name, [d.dim_value for d in p.type.tensor_type.shape.dim[1:]]) for p in ports}
    events = [{name: values[i : i + 1] for name, values in inputs.items()} for i in range(EVENTS)]
    if any(node.domain or "Quant" in node.op_type for node in model.graph.node):
        clean = cleanup_model(ModelWrapper(model))
        rows = [
            execute_onnx(clean, {clean.graph.input[0].name: x}).values() for event in events for x in event.values()
        ]
    else:
        if model.opset_import[0].version < 7:  # ONNX Runtime starts there.
            model.opset_import[0].version = 9
            for node in model.graph.node:
                for attribute in [a for a in node.attribute if a.name in ("is_test", "broadcast")]:
                    node.attribute.remove(attribute)
            for port in [*ports, *model.graph.output]:
                port.type.tensor_type.shape.dim[0].dim_value = 1
        session = onnxruntime.InferenceSession(model.SerializeToString())
        rows = [session.run(None, event) for event in events]
    return inputs, [np.concatenate(column) for column in zip(*rows, strict=True)]


def from_json(path):
    saved = json.loads(path.read_text())
    if saved["class_name"] == "Sequential":
        return keras.Sequential.from_config(saved["config"])
    return keras.models.model_from_json(path.read_text())


def run_keras(path, weights):
    if weights:
        model = from_json(path)
        model.load_weights(weights)
    elif zipfile.is_zipfile(path):  # QKeras needs Keras 2, in which the same architecture takes this file's weights.
        model = from_json(MODELS / "jet_mlp_qkeras/qkeras_3layer.json")
        saved = h5py.File(io.BytesIO(zipfile.ZipFile(path).read("model.weights.h5")))["layers"]
        model.set_weights([values[()] for layer in saved.values() for values in layer["vars"].values()])
    else:
        model = keras.models.load_model(h5py.File(path), compile=False)
    inputs = {
        name: events_for(path, name, x.shape[1:]) for name, x in zip(model.input_names, model.inputs, strict=True)
    }
    return inputs, [np.array(y) for y in tf.nest.flatten(model(list(inputs.values()), training=False))]


def check(program, path, weights, folder):
    def headrace(*arguments):
        command = [program, *map(str, arguments), "--json"]
        return json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)

    inputs, expected = run_onnx(path) if path.suffix == ".onnx" else run_keras(path, weights)
    np.savez(folder / "events.npz", **inputs)
    build = ["build", path, *(["--weights", weights] if weights else []), "-o", "design"]
    headrace(*build, "--precision", "float32")
    headrace("run", "design", "events.npz", "-o", "outputs.npz")
    pairs = zip(np.load(folder / "outputs.npz").values(), expected, strict=True)
    error = max(np.abs(got.ravel() - wanted.ravel()).max() / np.abs(wanted).max() for got, wanted in pairs)
    built = headrace(*build, "--calibrate", "events.npz", "--clock", 100)
    verified = headrace("verify", "design", "events.npz", "--events", 2)
    name = (weights or path).relative_to(MODELS)
    print(f"{name}: float32 {error:.1e}; {built['precision']}: {verified['mismatches']} values differ", flush=True)
    return error <= 1e-4


def main(program, wanted=""):
    onnxruntime.set_default_logger_severity(3)
    _add_supported_quantized_objects(keras.utils.get_custom_objects())
    keras.utils.get_custom_objects()["QDenseBatchnorm"] = QDenseBatchnorm
    models = [(path, None) for kind in ("onnx", "keras", "h5") for path in MODELS.glob(f"*/*.{kind}")]
    models = [model for model in models if not any(part in model[0].name for part in ("light_", "weights"))]
    models += [(path, weights) for path in MODELS.glob("*/*.json") for weights in path.parent.glob("*weights.h5")]
    with tempfile.TemporaryDirectory() as scratch:
        results = [
            check(Path(program).resolve(), *m, Path(scratch)) for m in sorted(models) if re.search(wanted, str(m[0]))
        ]
    sys.exit(0 if results and all(results) else 1)


main(*sys.argv[1:])
