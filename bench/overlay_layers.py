"""The overlay on GoogLeNet and ResNet50, and its cycle model against Verilator on their layers, with seeded weights."""

import tempfile
import time
from pathlib import Path

import numpy as np
import onnx
from onnx import numpy_helper

from bench.program import MODELS, headrace, print_heading, print_row

PAPER_SHAPE = "12,5,20"
OPTIONS = ["--clock", 650, "--bandwidth", 26]
NETWORKS = {"GoogLeNet": ("light_inception_v1.onnx", 81.1, 402.6), "ResNet50": ("light_resnet50.onnx", 74.8, 151.2)}
# A network, one of its convolutions counted from zero, and a shape.
LAYERS = [
    ("GoogLeNet", 0, PAPER_SHAPE),
    ("GoogLeNet", 5, PAPER_SHAPE),
    ("GoogLeNet", 19, PAPER_SHAPE),
    ("ResNet50", 1, PAPER_SHAPE),
    ("ResNet50", 45, PAPER_SHAPE),
    ("GoogLeNet", 18, "3,2,4"),
    ("GoogLeNet", 49, "3,2,4"),
    ("ResNet50", 1, "3,2,4"),
]


def compare_with_paper(folder: Path) -> None:
    print_heading("network", "efficiency", "frames a second", "the paper's", "with weight loading", "seconds to build")
    for name, (file, efficiency, frames) in NETWORKS.items():
        start = time.monotonic()
        built = headrace(
            "overlay", MODELS / "light_graphs" / file, "--shape", PAPER_SHAPE, *OPTIONS, "-o", folder / name
        )
        loading = f"{built['efficiency_with_weight_loading']:.1%}, {built['frames_per_second_with_weight_loading']:.1f}"
        ours = f"{built['efficiency']:.1%}", f"{built['frames_per_second']:.1f}"
        print_row(name, *ours, f"{efficiency}%, {frames}", loading, round(time.monotonic() - start))


def cut_out(network: str, index: int, folder: Path) -> str:
    """Writes layer.onnx and image.npy, and describes the layer."""
    model = onnx.shape_inference.infer_shapes(onnx.load(MODELS / "light_graphs" / NETWORKS[network][0]))
    infos = {info.name: info for info in (*model.graph.input, *model.graph.value_info)}
    node = [node for node in model.graph.node if node.op_type == "Conv"][index]
    image, *operands = ([size.dim_value for size in infos[name].type.tensor_type.shape.dim] for name in node.input)
    random = np.random.default_rng(index)
    weights = [
        numpy_helper.from_array(random.normal(0, 0.1, shape).astype(np.float32), name)
        for name, shape in zip(node.input[1:], operands, strict=True)
    ]
    graph = onnx.helper.make_graph([node], "layer", [infos[node.input[0]]], [infos[node.output[0]]], weights)
    onnx.save(onnx.helper.make_model(graph, opset_imports=model.opset_import), str(folder / "layer.onnx"))
    np.save(folder / "image.npy", random.normal(0, 1, image))
    filters, channels, height, width = operands[0]
    return f"{height}x{width}, {channels} to {filters}, on {image[2]}x{image[3]}"


def compare_with_verilator(folder: Path) -> None:
    print_heading("network", "convolution", "shape", "predicted", "simulated", "error", "differing values")
    for network, index, shape in LAYERS:
        layer = cut_out(network, index, folder)
        predicted = headrace("overlay", folder / "layer.onnx", "--shape", shape, *OPTIONS, "-o", folder / "design")
        run = ["run", folder / "design", folder / "image.npy", "-o"]
        headrace(*run, folder / "emulated.npy")
        simulated = headrace(*run, folder / "simulated.npy", "--engine", "verilator")
        cycles = predicted["latency_cycles"], simulated["latency_cycles"]
        differing = int((np.load(folder / "emulated.npy") != np.load(folder / "simulated.npy")).sum())
        print_row(network, layer, shape, *cycles, f"{cycles[0] / cycles[1] - 1:+.2%}", differing)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare_with_paper(Path(scratch))
        compare_with_verilator(Path(scratch))
        print(
            f"Yosys finds {headrace('synth', Path(scratch, 'GoogLeNet'), '--dsp-only')['dsp']:,} DSPs at {PAPER_SHAPE}"
        )
