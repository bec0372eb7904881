"""Which axis of an ONNX model counts events: followed through the graph, or refused. The values are NumPy's."""

import numpy as np
from small_onnx import GraphTest, node

RANDOM = np.random.default_rng(1)
BATCHES = (1, 2, 3, 6, "N")


def normal(*shape):
    return RANDOM.normal(size=shape).astype(np.float32)


W, R = normal(1, 8, 3), normal(1, 8, 2)


def lstm_states(x):
    """Of events x steps x 3, with the gates in ONNX's order."""
    state = cell = np.zeros((len(x), 2))
    states = []
    for step in x.transpose(1, 0, 2):
        enter, show, forget, candidate = np.split(step @ W[0].T + state @ R[0].T, 4, axis=1)
        cell = cell / (1 + np.exp(-forget)) + np.tanh(candidate) / (1 + np.exp(-enter))
        state = np.tanh(cell) / (1 + np.exp(-show))
        states.append(state)
    return np.stack(states, axis=1)


def lstm(source):
    return [node("LSTM", [source, W, R], "all", hidden_size=2), node("Squeeze", ["all", [1]], "states")]


class EventAxisTest(GraphTest):
    def test_a_reshape_that_merges_steps_and_events(self):
        x, weights = normal(5, 6, 2), normal(2, 3)
        for batch in BATCHES:
            nodes = [
                node("Transpose", ["x"], "t", perm=[1, 0, 2]),
                node("Reshape", ["t", [-1, 2]], "rows"),
                node("MatMul", ["rows", weights], "product"),
                node("Reshape", ["product", [6, -1, 3]], "steps"),
                node("Transpose", ["steps"], "y", perm=[1, 0, 2]),
            ]
            with self.subTest(batch):
                self.check(nodes, {"x": [batch, 6, 2]}, {"x": x}, x @ weights)

    def test_an_lstm_with_its_batch_first_or_second(self):
        x = normal(5, 6, 3)
        for batch in BATCHES:
            with self.subTest(batch):
                last = node("Gather", ["states", np.int64(-1)], "y")
                turned = node("Transpose", ["x"], "t", perm=[1, 0, 2])
                self.check([turned, *lstm("t"), last], {"x": [batch, 6, 3]}, {"x": x}, lstm_states(x)[:, -1])
                nodes, flags = [*lstm("x"), node("Relu", ["states"], "y")], ["--event-axis", 1] if batch == 1 else []
                if flags:
                    self.assertIn("give --event-axis 1", self.refusal_of(nodes, {"x": [6, 1, 3]}))
                said = self.check(nodes, {"x": [6, batch, 3]}, {"x": x}, lstm_states(x).clip(0), *flags)
                self.assertIn("input 'x' counts events along axis 1", said)
                self.assertIn("output 'y' counts events along axis 1", said)

    def test_an_lstm_for_each_particle(self):
        x = normal(3, 2, 4, 3)
        nodes = [
            node("Reshape", ["x", [-1, 4, 3]], "particles"),
            node("Transpose", ["particles"], "t", perm=[1, 0, 2]),
            *lstm("t"),
            node("Gather", ["states", np.int64(3)], "last"),
            node("Reshape", ["last", [-1, 4]], "y"),
        ]
        self.check(nodes, {"x": ["N", 2, 4, 3]}, {"x": x}, lstm_states(x.reshape(6, 4, 3))[:, -1].reshape(3, 4))

    def test_twin_inputs_stacked_along_the_batch(self):
        a, b, weights = normal(5, 2), normal(5, 2), normal(2, 2)
        nodes = [
            node("Concat", ["a", "b"], "both", axis=0),
            node("MatMul", ["both", weights], "product"),
            node("Split", ["product"], ["first", "second"], axis=0),
            node("Sub", ["first", "second"], "y"),
        ]
        for batch in BATCHES:
            with self.subTest(batch):
                self.check(nodes, {"a": [batch, 2], "b": [batch, 2]}, {"a": a, "b": b}, (a - b) @ weights)

    def test_outputs_keep_the_models_shapes(self):
        x = normal(5, 4)
        for batch in BATCHES:
            for keeps in (0, 1):
                with self.subTest(batch, keeps=keeps):
                    nodes = [node("ReduceSum", ["x", [1]], "y", keepdims=keeps)]
                    self.check(nodes, {"x": [batch, 4]}, {"x": x}, x.sum(axis=1, keepdims=bool(keeps)))

    def test_a_constant_that_is_the_same_for_every_event(self):
        x, row = normal(5, 3), normal(3)
        self.check([node("Add", ["x", np.tile(row, (3, 1))], "y")], {"x": [3, 3]}, {"x": x}, x + row)

    def test_an_open_batch_that_the_graph_takes_for_one(self):
        x, weights = normal(5, 2, 3), normal(6, 2)
        for shape in ([1, 6], [1, -1]):
            nodes = [node("Reshape", ["x", shape], "flat"), node("MatMul", ["flat", weights], "y")]
            self.check(nodes, {"x": ["N", 2, 3]}, {"x": x}, x.reshape(5, 6) @ weights)

    def test_what_mixes_events_is_refused(self):
        for batch in (4, "N"):
            for nodes in (
                [node("Softmax", ["x"], "y", axis=0)],
                [node("ReduceMean", ["x"], "y")],
                [node("ArgMax", ["x"], "y")],
                [node("MatMul", [normal(4, 4), "x"], "y")],
                [node("Add", ["x", normal(4, 4)], "y")],
                [node("Mul", ["x", normal(4, 1)], "y")],
                [node("PRelu", ["x", normal(4, 1)], "y")],
                [node("Concat", ["x", normal(4, 1)], "y", axis=1)],
                [node("Concat", ["x", "x"], "y", axis=0)],
                [node("Gather", ["x", [1, 0, 2, 3]], "y")],
                [node("Slice", ["x", [1], [50], [0]], "y")],
                [node("Pad", ["x", [1, 0, 0, 0]], "y")],
                [node("Transpose", ["x"], "t"), node("Add", ["x", "t"], "y")],
                [node("Transpose", ["x"], "t"), node("Reshape", ["t", [-1]], "y")],
            ):
                with self.subTest(batch=batch, last=nodes[-1].operator):
                    message = self.refusal_of(nodes, {"x": [batch, 4]})
                    self.assertIn("events", message)
                    self.assertIn("--event-axis", message)

    def test_an_open_batch_must_not_reach_the_values(self):
        count = [node("Shape", ["x"], "shape"), node("Gather", ["shape", np.int64(0)], "n")]
        nodes = [*count, node("Cast", ["n"], "divisor", to=1), node("Div", ["x", "divisor"], "y")]
        self.assertIn("how many events", self.refusal_of(nodes, {"x": ["N", 3]}))
        self.assertIn("events", self.refusal_of([node("Slice", ["x", [0], [100], [0]], "y")], {"x": ["N", 3]}))

    def test_the_flag_names_the_axis(self):
        x = normal(5, 4, 4)
        nodes = [node("ReduceSum", ["x", [0]], "y", keepdims=0)]
        for flag in ("1", "x=1", "x=-2"):
            self.check(nodes, {"x": [4, 4, 4]}, {"x": x}, x.sum(axis=1), "--event-axis", flag)
        self.check(nodes, {"x": [4, 4]}, {"x": x}, x.sum(axis=1), "--event-axis", "none")
        for flag, cause in {"3": "has 3 axes", "z=1": "no input 'z'", "one": "expected"}.items():
            self.assertIn(cause, self.refusal_of(nodes, {"x": [4, 4, 4]}, "--event-axis", flag))

    def test_inputs_that_disagree_on_the_number_of_events(self):
        nodes = [node("Relu", ["a"], "y"), node("Relu", ["b"], "unused")]
        self.assertIn("'a' has 2, 'b' has 5", self.refusal_of(nodes, {"a": [2, 3], "b": [5, 3]}))
