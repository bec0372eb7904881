"""Precisions, reuse factors and hls4ml configurations."""

import json
import xml.etree.ElementTree as ET

import h5py
import numpy as np
from terminal import CASES, TerminalTest

CONFIGURATION = """\
Backend: Vitis
HLSConfig:
  Model: {Precision: 'ap_fixed<16,6>', ReuseFactor: 8, Strategy: Resource}
  LayerName:
    first:
      ReuseFactor: 2
      Precision: {weight: 'fixed<12,2>', result: 'ap_fixed<13,5,AP_RND,AP_SAT>', accum: auto}
"""
random = np.random.default_rng(1)


class OptionsTest(TerminalTest):
    @classmethod
    def write_model(cls, name, kernels):
        """Keras's JSON and weights for a stack of linear layers."""
        layers = [
            {"class_name": "Dense", "config": {"name": layer, "units": kernel.shape[1], "use_bias": False}}
            for layer, kernel in kernels.items()
        ]
        layers[0]["config"]["batch_input_shape"] = [None, 8]
        (cls.folder / f"{name}.json").write_text(json.dumps({"class_name": "Sequential", "config": {"layers": layers}}))
        with h5py.File(cls.folder / f"{name}.h5", "w") as file:
            file.attrs["layer_names"] = list(kernels)
            for layer, kernel in kernels.items():
                file[f"{layer}/kernel:0"] = kernel
                file[layer].attrs["weight_names"] = ["kernel:0"]
        return [f"{name}.json", "--weights", f"{name}.h5"]

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.kernels = {"first": random.uniform(-1, 1, (8, 8)), "second": random.uniform(-1, 1, (8, 4))}
        cls.model = cls.write_model("stack", cls.kernels)
        cls.events = random.normal(size=(200, 8)).astype(np.float32)
        np.save(cls.folder / "events.npy", cls.events)

    def build(self, *options):
        built = self.ask("build", *options, "-o", "design")
        return built | {layer["name"]: layer for layer in built["layers"]}

    def test_a_reuse_factor(self):
        for reuse in (1, 4, 16):
            built = self.build(*self.model, "--precision", "fixed<16,6>", "--reuse", reuse)
            self.assertEqual((built["macs"], built["interval_cycles"]), (96 // reuse, reuse))

    def test_an_hls4ml_configuration(self):
        for encoding, newline in ("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"):
            (self.folder / "hls4ml_config.yml").write_text(CONFIGURATION, encoding, newline=newline)
            built = self.build(*self.model, "--config", "hls4ml_config.yml")
            self.assertEqual((built["first"]["type"], built["first"]["weight_type"]), ("fixed<13,5>", "fixed<12,2>"))
            self.assertEqual((built["second"]["type"], built["macs"]), ("fixed<16,6>", 64 // 2 + 32 // 8))
        (self.folder / "bad.yml").write_text(CONFIGURATION.replace("<12,2>", "<12>"))
        self.assertRegex(self.refusal("build", *self.model, "--config", "bad.yml", "-o", "none"), "bad.yml.*first")

    def test_zero_weights_and_narrow_products_take_no_dsp(self):
        kernel = np.full((8, 8), 0.6666)
        dsps = []
        for weights, precision in (kernel, "fixed<18,2>"), (np.triu(kernel), "fixed<18,2>"), (kernel, "fixed<4,1>"):
            weights = weights * random.uniform(0.9999, 1, weights.shape)
            model = self.write_model("pruned", {"only": weights + np.sign(weights) * np.arange(8) / 16})
            dsps.append(self.build(*model, "--precision", precision, "--reuse", 1, "--interval", 2)["dsp"])
        self.assertEqual(dsps, [64, 36, 0])

    def test_auto_keeps_to_a_tolerance(self):
        expected = self.events @ self.kernels["first"] @ self.kernels["second"]
        widths = []
        for tolerance in (0.05, 0.001):
            built = self.build(*self.model, "--calibrate", "events.npy", "--tolerance", tolerance)
            (got,) = self.outputs("design", "events.npy", engine="interpreter").values()
            self.assertLess(np.std(got - expected), tolerance * np.std(expected))
            widths.append([int(built["first"][key].split("<")[1].split(",")[0]) for key in ("type", "weight_type")])
        self.assertTrue(np.less(*widths).all(), widths)

    def test_a_scan_of_widths(self):
        labels = (self.events @ self.kernels["first"] @ self.kernels["second"]).argmax(1)
        np.savez(self.folder / "labelled.npz", x=self.events, label=labels)
        narrow, wide = self.ask("scan", *self.model, "labelled.npz", "--bits", "4,14")["scan"]
        self.assertLess(narrow["accuracy"], wide["accuracy"])
        self.assertGreater(wide["accuracy"], 0.98)
        self.assertLess(narrow["lut"] + 100 * narrow["dsp"], wide["lut"] + 100 * wide["dsp"])
        self.assertTrue(ET.parse(self.folder / "scan.svg").getroot().tag.endswith("svg"))

    def test_unchanged_padding_extends_the_high_edges(self):
        pool = {"name": "pool", "batch_input_shape": [None, 7, 4, 1], "pool_size": [3, 3], "padding": "unchanged"}
        model = {"class_name": "Sequential", "config": {"layers": [{"class_name": "MaxPooling2D", "config": pool}]}}
        (self.folder / "pool.json").write_text(json.dumps(model))
        images = random.integers(-99, 0, (3, 7, 4))
        np.save(self.folder / "images.npy", images)
        self.build("pool.json", "--weights", "stack.h5", "--precision", "fixed<8,8>")
        expected = np.pad(images, [(0, 0), (0, 2), (0, 2)], "edge").reshape(3, 3, 3, 2, 3).max((2, 4))
        self.assert_same(self.outputs("design", "images.npy", engine="interpreter")["pool"], expected)

    def test_the_format_is_told_by_content(self):
        for model in ("keras2_sequences.h5", "keras3_sequences.keras", "qonnx_quantisers.onnx"):
            (self.folder / "model.json").write_bytes((CASES / model).read_bytes())
            self.build("model.json", "--precision", "float32")
            case = model.split(".")[0]
            got = self.outputs("design", CASES / f"{case}.inputs.npz", engine="float")
            self.assert_matches_case(got, case, 1e-4)
