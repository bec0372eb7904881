"""Writes candidate_scorer.onnx, which stands in for a trained network. Its weights are set by hand.

It favours a candidate that is hard, isolated and central. Its inputs are pT / 256 GeV, eta and the isolation.
"""

from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

CONSTANTS = {
    # The hidden units are the pT above 64 GeV, eta, minus eta, and the isolation.
    "hidden_weights": [[1, 0, 0, 0], [0, 1, -1, 0], [0, 0, 0, 1]],
    "hidden_bias": [-0.25, 0, 0, 0],
    "score_weights": [[6.3], [-0.7], [-0.7], [-5.1]],
    "score_bias": [-1.2],
}


def main() -> None:
    nodes = [
        helper.make_node("Gemm", ["features", "hidden_weights", "hidden_bias"], ["sums"], "hidden"),
        helper.make_node("Relu", ["sums"], ["units"], "relu"),
        helper.make_node("Gemm", ["units", "score_weights", "score_bias"], ["logit"], "logit"),
        helper.make_node("Sigmoid", ["logit"], ["score"], "sigmoid"),
    ]
    graph = helper.make_graph(
        nodes,
        "candidate_scorer",
        [helper.make_tensor_value_info("features", TensorProto.FLOAT, ["events", 3])],
        [helper.make_tensor_value_info("score", TensorProto.FLOAT, ["events", 1])],
        [numpy_helper.from_array(np.array(values, np.float32), name) for name, values in CONSTANTS.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)])
    onnx.save(model, str(Path(__file__).with_name("candidate_scorer.onnx")))


if __name__ == "__main__":
    main()
