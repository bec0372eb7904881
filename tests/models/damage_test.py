"""Damaged and oversized files end in a result or in a message that names them, and never in a crash."""

import json
import random
import shutil
import zipfile

import h5py
import onnx
from terminal import CASES, IS_LONG, TerminalTest

ROUNDS = 400 if IS_LONG else 30
ODD_VALUES = [None, 0, -1, 2, 7, 2**31, -(2**63), 0.5, 1e300, True, "", "same", "quantized_bits(", [], [0], [9, -9], {}]
ODD_SIZES = [0, -1, 1, 2, 3, 5, -7, 2**31, 2**62, -(2**63)]


def places(tree):
    for key in tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ():
        if "initializer" not in str(key):
            yield tree, key
            yield from places(tree[key])


class DamageTest(TerminalTest):
    def setUp(self):
        self.random = random.Random(1)

    def check(self, damaged, *command):
        result = self.attempt(*command)
        self.assertIn(result.returncode, (0, 2), result.stdout + result.stderr)
        if result.returncode == 2:
            self.assertIn(damaged, json.loads(result.stdout)["error"])

    def check_model(self, name):
        self.check(name, "build", name, "-o", "design", "--precision", "fixed<8,3>", "--clock", 50)

    def spoilt_json(self, text):
        tree = json.loads(text)
        parent, key = self.random.choice(list(places(tree)))
        if self.random.random() < 0.2:
            del parent[key]
        else:
            parent[key] = self.random.choice(ODD_VALUES)
        return json.dumps(tree)

    def spoilt_bytes(self, content):
        at = self.random.randrange(len(content))
        return content[:at] + self.random.choice([b"", self.random.randbytes(1) + content[at + 1 :], content[at + 3 :]])

    def test_keras_2_configurations(self):
        for turn in range(ROUNDS):
            name = self.random.choice(
                ["keras2_windows", "keras2_graphs", "keras2_sequences", "keras2_operators", "qkeras_exact"]
            )
            with h5py.File(shutil.copy(CASES / f"{name}.h5", self.folder / "bad.h5"), "r+") as file:
                file.attrs["model_config"] = self.spoilt_json(file.attrs["model_config"])
            with self.subTest(turn):
                self.check_model("bad.h5")

    def test_keras_3_archives(self):
        for turn in range(ROUNDS):
            name = self.random.choice(["keras3_windows", "keras3_graphs", "keras3_sequences", "keras3_operators"])
            with (
                zipfile.ZipFile(CASES / f"{name}.keras") as good,
                zipfile.ZipFile(self.folder / "bad.keras", "w") as bad,
            ):
                bad.writestr("config.json", self.spoilt_json(good.read("config.json")))
                bad.writestr("model.weights.h5", good.read("model.weights.h5"))
            with self.subTest(turn):
                self.check_model("bad.keras")

    def test_onnx_graphs(self):
        for turn in range(2 * ROUNDS):
            model = onnx.load(str(CASES / self.random.choice(["onnx_operators.onnx", "qonnx_quantisers.onnx"])))
            lists = [a.ints for node in model.graph.node for a in node.attribute]
            sizes = self.random.choice([each for each in lists + [t.dims for t in model.graph.initializer] if each])
            tensor, node = self.random.choice(model.graph.initializer), self.random.choice(model.graph.node)
            size = self.random.choice(ODD_SIZES)
            if turn % 4 == 0:
                sizes[self.random.randrange(len(sizes))] = size
            elif turn % 4 == 1:
                tensor.raw_data = (size.to_bytes(8, "little", signed=True) + tensor.raw_data[8:])[
                    : len(tensor.raw_data)
                ]
            elif turn % 4 == 2:
                node.op_type = self.random.choice(model.graph.node).op_type
            content = model.SerializeToString()
            (self.folder / "bad.onnx").write_bytes(self.spoilt_bytes(content) if turn % 4 == 3 else content)
            with self.subTest(turn):
                self.check_model("bad.onnx")

    def test_pattern_files(self):
        self.ask("build", CASES / "qkeras_trigger.h5", "-o", "trigger", "--input-precision", "fixed<9,4>")
        frames = "".join(f"Frame {i:04}  00{i % 2}1 {0:016x}  00{i % 2}1 {0:016x}\n" for i in range(4))
        for turn in range(ROUNDS):
            (self.folder / "bad.txt").write_bytes(self.spoilt_bytes(f"ID: x\nMetadata:\nLink 0 1\n{frames}".encode()))
            with self.subTest(turn):
                self.check("bad.txt", "run", "trigger", "bad.txt", "-o", "out.npy", "--engine", "float")

    def test_limits(self):
        def sequential(*layers, shape=(4,)):
            first = {"class_name": "InputLayer", "config": {"name": "x", "batch_input_shape": [None, *shape]}}
            return {"class_name": "Sequential", "config": {"name": "model", "layers": [first, *layers]}}

        nested = sequential()
        for _ in range(20):
            nested = sequential(nested)
        many = [{"class_name": "ReLU", "config": {"name": f"relu{i}"}} for i in range(5000)]
        for text, limit in {
            '{"config":' + "[" * 100_000: "128",
            json.dumps(nested): "16",
            json.dumps(sequential(*many)): "4096",
            json.dumps(sequential(many[0], shape=(100_000, 100_000))): "16777216",
        }.items():
            (self.folder / "large.json").write_text(text)
            message = self.refusal("build", "large.json", "--weights", CASES / "keras2_graphs.h5", "-o", "none")
            self.assertRegex(message.replace(",", ""), f"(?s)large.json.*{limit}")
