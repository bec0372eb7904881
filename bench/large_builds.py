"""The time and memory that `headrace build` takes on a large image network, and as a network gains layers."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.peers.onnx_graph import Graph
from bench.program import PROGRAM, headrace, print_heading, print_row

IMAGE = (3, 224, 224)
TRIALS = 3
# An event's shape, a layer's operator, its weights' shape and attributes, and the layers of the smaller network.
CHAINS: dict[str, tuple[tuple[int, ...], str, list[int], dict[str, list[int]], int]] = {
    "dense, 32 wide": ((32,), "MatMul", [32, 32], {}, 40),
    "3x3 convolution, 8 channels of 16x16": ((8, 16, 16), "Conv", [8, 8, 3, 3], {"pads": [1, 1, 1, 1]}, 4),
}


def build_cost(model: Path, design: Path) -> tuple[float, int]:
    """The best seconds of a few builds, and its megabytes."""
    costs = []
    for _ in range(TRIALS):
        shutil.rmtree(design, ignore_errors=True)
        start = time.monotonic()
        command: list[str | Path] = [PROGRAM, "build", model, "-o", design]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as build:
            _, status, usage = os.wait4(build.pid, 0)
        if status != 0:
            raise RuntimeError(f"{model} did not build")
        costs.append((time.monotonic() - start, usage.ru_maxrss // 1024))
    return min(costs)


def write_image_network(path: Path) -> None:
    """Two pooled convolutions of 8 and 16 filters, a global average, and four outputs."""
    random, graph, x = np.random.default_rng(1), Graph(), "images"
    for shape in (8, 3, 3, 3), (16, 8, 3, 3):
        x = graph.node("Conv", x, random.normal(0, 0.2, shape), random.normal(0, 0.2, shape[0]), pads=[1, 1, 1, 1])
        x = graph.node("MaxPool", graph.node("Relu", x), kernel_shape=[2, 2], strides=[2, 2])
    x = graph.node("MatMul", graph.node("Flatten", graph.node("GlobalAveragePool", x)), random.normal(0, 0.2, (16, 4)))
    path.write_bytes(graph.model({"images": IMAGE}, x, (4,)))


def write_chain(path: Path, kind: str, layers: int) -> None:
    shape, operator, weight_shape, attributes, _ = CHAINS[kind]
    random, graph, x = np.random.default_rng(1), Graph(), "x"
    for _ in range(layers):
        x = graph.node("Relu", graph.node(operator, x, random.normal(0, 0.2, weight_shape), **attributes))
    path.write_bytes(graph.model({"x": shape}, x, shape))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_image_network(folder / "images.onnx")
        seconds, megabytes = build_cost(folder / "images.onnx", folder / "design")
        np.save(folder / "images.npy", np.random.default_rng(1).random((8, *IMAGE), np.float32))
        ratio = headrace("bench", folder / "design", folder / "images.npy")["ratio_to_float"]
        print(f"224x224 images: {seconds:.1f} s and {megabytes} MB to build; emulates at {ratio:.2f} times Eigen\n")
        print_heading("layer", "layers", "seconds", "MB", "ten times the layers: seconds", "MB", "ratio of times")
        for kind, (*_, layers) in CHAINS.items():
            costs = []
            for count in (layers, 10 * layers):
                write_chain(folder / "chain.onnx", kind, count)
                costs.append(build_cost(folder / "chain.onnx", folder / "design"))
            (few, few_megabytes), (many, many_megabytes) = costs
            print_row(kind, layers, f"{few:.2f}", few_megabytes, f"{many:.2f}", many_megabytes, f"{many / few:.1f}")


if __name__ == "__main__":
    main()
