"""Builds random ONNX networks at random precisions and rates, and compares them with ONNX Runtime.

usage: check_random_models.py PROGRAM FIRST_SEED COUNT [EVERY_NTH_IN_VERILATOR]
"""

import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import onnxruntime
import saving
from onnx_graph import Graph
from saving import noise


def window(shape, dilates):
    sizes = [random.randint(1, min(3, size)) for size in shape[1:]]
    gaps = [random.choice([1, 1, 2]) if dilates and 2 * k <= n else 1 for k, n in zip(sizes, shape[1:], strict=True)]
    pads = [random.randrange(size) for size in sizes * 2]
    strides = [random.choice([1, 1, 2, 3]) for _ in sizes]
    return {"kernel_shape": sizes, "strides": strides, "pads": pads} | ({"dilations": gaps} if dilates else {})


def convolution(g, x, shape):
    groups = random.choice([1, 1, *(n for n in range(1, shape[0] + 1) if shape[0] % n == 0)])
    filters, attributes = groups * random.randint(1, 3), window(shape, True)
    kernel = noise(filters, shape[0] // groups, *attributes["kernel_shape"], spread=0.4)
    return g.add("Conv", x, kernel, noise(filters), group=groups, **attributes)


def pooling(g, x, shape):
    if random.random() < 0.5:
        return g.add("MaxPool", x, **window(shape, False))
    return g.add("AveragePool", x, count_include_pad=random.randint(0, 1), **window(shape, False))


def normalisation(g, x, shape):
    return g.add("BatchNormalization", x, *(noise(shape[0]) for _ in range(3)), 1 + np.abs(noise(shape[0])))


def activation(g, x, shape):
    name = random.choice(["Relu", "Relu", "LeakyRelu", "Tanh", "Sigmoid", "Elu", "PRelu"])
    return g.add(name, x, *([noise(shape[0], *[1] * len(shape[1:]))] if name == "PRelu" else []))


def skip(g, x, shape):
    kernel = noise(shape[0], shape[0], *[3] * len(shape[1:]), spread=0.3)
    other = activation(g, g.add("Conv", x, kernel, auto_pad="SAME_UPPER"), shape)
    if random.random() < 0.4:
        return g.add("Concat", x, other, axis=random.randint(1, len(shape)))
    return g.add(random.choice(["Add", "Sub", "Max"]), x, other)


def gate(g, x, _):
    return g.add("Mul", x, g.add("Sigmoid", g.add("GlobalAveragePool", x)))


def transposition(g, x, shape):
    return g.add("Transpose", x, perm=[0, *random.sample(range(1, len(shape) + 1), len(shape))])


def per_particle(g, x, shape):
    return g.add("MatMul", x, noise(shape[-1], random.randint(1, 7), spread=0.4))


def recurrence(g, x, shape):
    """As PyTorch exports it: the first state is zeros of a size that follows the batch."""
    if len(shape) != 2:
        return x
    units, steps = random.randint(1, 4), g.add("Transpose", x, perm=[1, 0, 2])
    batch = g.add("Unsqueeze", g.add("Gather", g.add("Shape", x), 0), [0])
    zeros = g.add("ConstantOfShape", g.add("Concat", [1], batch, [units], axis=0))
    weights = noise(1, 4 * units, shape[1], spread=0.4), noise(1, 4 * units, units, spread=0.4), noise(1, 8 * units)
    states = g.add("LSTM", steps, *weights, "", zeros, zeros, hidden_size=units)
    return g.add("Transpose", g.add("Squeeze", states, [1]), perm=[1, 0, 2])


LAYERS = [convolution] * 3 + [pooling, normalisation, activation, skip, gate, transposition, per_particle, recurrence]


def evaluate(g, value):
    g.outputs = [value]
    return onnxruntime.InferenceSession(g.model().SerializeToString()).run(None, g.inputs)[0]


def check(program, seed, simulates, folder):
    def headrace(*arguments):
        result = subprocess.run([program, *map(str, arguments), "--json"], cwd=folder, capture_output=True, check=False)
        return json.loads(result.stdout or '{"error": "a crash"}')

    random.seed(seed)
    saving.random.bit_generator.state = np.random.PCG64(seed).state
    sizes = [random.randint(1, 4), *(random.randint(2, 9) for _ in range(random.randint(1, 2)))]
    g, x = Graph(17, "N", {"x": noise(3, *sizes)}), "x"
    for layer in [convolution, *random.choices(LAYERS, k=random.randint(0, 4))]:
        x = layer(g, x, evaluate(g, x).shape[1:] if g.nodes else sizes)
    if random.random() < 0.5:
        x = g.add("Gemm", g.add("Flatten", x), noise(evaluate(g, x)[0].size, random.randint(1, 6), spread=0.2))
    expected = evaluate(g, x)
    (folder / "model.onnx").write_bytes(g.model().SerializeToString())
    np.save(folder / "x.npy", g.inputs["x"])
    precision, tolerance = random.choice([("float32", 1e-4), ("fixed<26,9>", 2e-3), ("auto", 2e-2)])
    rate = random.choice([[], ["--interval", int(2 ** random.uniform(0, 9))]])
    options = ["--precision", precision, "--calibrate", "x.npy", *rate, *random.choice([[], ["--fixed-latency"]])]
    built = headrace("build", "model.onnx", "-o", "design", *options, "--clock", random.choice([80, 250, 400]))
    if "error" in built:
        return None if "The nearest is" in built["error"] else built["error"]
    ran = headrace("run", "design", "x.npy", "-o", "y.npy", "--engine", "emulator" if simulates else "interpreter")
    if "error" in ran:
        return ran["error"]
    got = np.load(folder / "y.npy")
    if got.shape != expected.shape or not np.abs(got - expected).max() <= tolerance * max(np.abs(expected).max(), 1):
        return f"wrong values with {options}"
    if rate and built["interval_cycles"] > rate[1]:
        return "too long an interval"
    verified = headrace("verify", "design", "x.npy") if simulates and precision != "float32" else built
    return (
        None if verified.get("passed", True) and verified.get("latency_cycles") == built["latency_cycles"] else verified
    )


def main(program, first, count, every=10):
    onnxruntime.set_default_logger_severity(3)
    failures = 0
    for seed in range(int(first), int(first) + int(count)):
        with tempfile.TemporaryDirectory() as scratch:
            if fault := check(Path(program).resolve(), seed, seed % int(every) == 0, Path(scratch)):
                print(f"seed {seed}: {fault}", flush=True)
                failures += 1
    print(f"{failures} of {count} failed")
    sys.exit(failures > 0)


main(*sys.argv[1:])
