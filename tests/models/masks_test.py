"""Masks, and the operators that exporters put around attention, against NumPy."""

import numpy as np
from small_onnx import GraphTest, node

X = np.float32(np.random.default_rng(1).integers(-96, 96, (120, 3, 3)) / 32)
SHAPES = {"x": ["N", 3, 3]}
IS_LATER = np.triu(np.ones((3, 3), bool), 1)


def softmax_where(is_shown, x):
    powers = np.exp(x) * is_shown
    return powers / powers.sum(-1, keepdims=True)


class MasksTest(GraphTest):
    def check_at_each_precision(self, nodes, expected):
        np.save(self.folder / "x.npy", X)
        for options in (["float32"], ["fixed<24,10>"], ["auto", "--calibrate", "x.npy"]):
            with self.subTest(options[0]):
                warnings = self.check(nodes, SHAPES, {"x": X}, expected, "--precision", *options, tolerance=5e-3)
                self.assertNotIn("infinity", warnings)

    def test_a_causal_mask_that_is_added_or_chosen(self):
        for far in (-np.inf, -1e9, np.finfo(np.float32).min):
            added = node("Add", [np.float32(np.where(IS_LATER, far, 0)), "x"], "z")
            for hiding in (added, node("Where", [IS_LATER, np.float32(far), "x"], "z")):
                self.check_at_each_precision([hiding, node("Softmax", ["z"], "y")], softmax_where(~IS_LATER, X))

    def test_a_mask_of_padding_that_is_moved_and_then_added(self):
        nodes = [
            node("Less", ["x", np.float32([-9, 0, 1])], "is_padding"),
            node("Where", ["is_padding", np.float32(-np.inf), np.float32(0)], "mask"),
            node("Gather", ["mask", np.int64([2, 0, 1])], "moved", axis=1),
            node("Add", ["x", "moved"], "z"),
            node("Softmax", ["z"], "y"),
        ]
        self.check_at_each_precision(nodes, softmax_where((np.array([-9, 0, 1]) <= X)[:, [2, 0, 1]], X))

    def test_any_other_infinity_is_warned_of(self):
        nodes = [node("Add", ["x", np.float32([0, -np.inf, 0])], "z"), node("Relu", ["z"], "y")]
        self.assertIn("infinity", self.check(nodes, SHAPES, {"x": X}, np.maximum(X, 0) * [1, 0, 1]))

    def test_a_comparison_stays_whole_under_auto(self):
        # Rounded to 2, the index would leave its table and still give the right 0.
        nodes = [node("Greater", ["x", np.float32(0)], "b"), node("Cast", ["b"], "i", to=7)]
        nodes.append(node("Gather", [np.float32([-1, 0]), "i"], "y"))
        self.check_at_each_precision(nodes, (X > 0) - 1.0)

    def test_a_product_of_constants(self):
        a, b = np.float32(np.arange(6).reshape(3, 2)), np.float32(np.arange(6).reshape(2, 3) - 2)
        self.check([node("MatMul", [a, b], "c"), node("Mul", ["x", "c"], "y")], SHAPES, {"x": X}, X * (a @ b))

    def test_a_product_of_nothing_is_refused(self):
        nodes = [node("Slice", ["x", [0], [0], [1]], "z"), node("MatMul", ["z", np.ones((0, 3, 2), np.float32)], "y")]
        self.assertIn("no values", self.refusal_of(nodes, {"x": [1, 2, 3, 3]}))

    def test_pairs_of_indices(self):
        nodes = [node("Transpose", ["x"], "t", perm=[1, 2, 0]), node("GatherND", ["t", [[0, 2], [-1, 1]]], "g")]
        self.check([*nodes, node("Transpose", ["g"], "y")], SHAPES, {"x": X}, X[:, [0, -1], [2, 1]])

    def test_a_part_of_a_sequence(self):
        for keeps_axis, expected in (0, X[..., 1]), (1, X[..., 1:2]):
            nodes = [node("SplitToSequence", ["x"], "s", axis=2, keepdims=keeps_axis)]
            self.check([*nodes, node("SequenceAt", ["s", np.int64(-2)], "y")], SHAPES, {"x": X}, expected)
