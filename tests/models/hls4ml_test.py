"""hls4ml configurations: which layers their entries reach, what `auto` becomes, and what is reported as idle."""

import json

import h5py
import numpy as np
import onnx
from small_onnx import write_chain
from terminal import CASES, MODELS, TerminalTest, arrays, needs_shared

random = np.random.default_rng(4)
# Eighths, which every type here holds exactly. The results are far beyond fixed<16,6>.
FIRST, SECOND = random.integers(-40, 40, (4, 5)) / 8, random.integers(-40, 40, (5, 2)) / 8
SECOND[0, 0] = 100
EVENTS = random.integers(-255, 255, (50, 4)) / 8
EXPECTED = np.maximum(EVENTS @ FIRST, 0) @ SECOND
DEFAULT = {"Precision": "fixed<16,6>"}
AUTO = {"Precision": {"result": "auto", "weight": "auto", "bias": "auto"}}
KERAS = ["model.json", "--weights", "model.h5"]


def result(precision):
    return {"Precision": {"result": precision}}


class Hls4mlTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        layers = [
            {"class_name": "InputLayer", "config": {"name": "x", "batch_input_shape": [None, 4]}},
            {"class_name": "Dense", "config": {"name": "Fc1", "units": 5, "use_bias": False, "activation": "relu"}},
            {"class_name": "Dense", "config": {"name": "y", "units": 2, "use_bias": False}},
        ]
        (cls.folder / "model.json").write_text(json.dumps({"class_name": "Sequential", "config": {"layers": layers}}))
        with h5py.File(cls.folder / "model.h5", "w") as file:
            file.attrs["layer_names"] = ["Fc1", "y"]
            for name, kernel in ("Fc1", FIRST), ("y", SECOND):
                file.create_group(name).attrs["weight_names"] = ["kernel:0"]
                file[name]["kernel:0"] = kernel
        np.save(cls.folder / "events.npy", EVENTS)

    def build(self, config, *options, model=KERAS):
        """The layers' types, and the warnings."""
        (self.folder / "config.json").write_text(json.dumps(config))
        done = self.attempt("build", *model, "--config", "config.json", *options, "-o", "design")
        self.assertEqual(done.returncode, 0, done.stdout)
        self.layers = {layer["name"]: layer for layer in json.loads(done.stdout)["layers"]}
        return {name: layer["type"] for name, layer in self.layers.items()}, done.stderr

    def results(self, data="events.npy"):
        (got,) = self.outputs("design", data, engine="interpreter").values()
        return got

    def test_auto_holds_results_and_weights(self):
        for config in (
            {"Model": DEFAULT, "LayerName": {"x": result("auto"), "fc1": AUTO, "fc1_relu": result("auto"), "y": AUTO}},
            {"Model": DEFAULT, "LayerType": {"Dense": {"Precision": "auto"}}},
            {"Model": {"Precision": {"default": "fixed<16,6>"} | AUTO["Precision"]}},
        ):
            types, warnings = self.build(config)
            self.assertEqual((types["x"], warnings), ("fixed<16,6>", ""))
            self.assert_same(self.results(), EXPECTED)

    def test_an_auto_input_holds_the_calibration_events(self):
        np.save(self.folder / "large.npy", np.tile(16 * EVENTS, (2, 1)))
        self.build({"Model": {"Precision": {"default": "fixed<16,6>"} | AUTO["Precision"]}}, "--calibrate", "large.npy")
        self.assert_same(self.results("large.npy")[:50], 16 * EXPECTED)

    def test_a_wide_input_does_not_overflow_the_sum_of_an_average(self):
        write_chain(self.folder / "mean.onnx", [1, 2, 2], ["GlobalAveragePool"])
        np.save(self.folder / "far.npy", np.reshape([100.0, 100, 100, 100], (1, 1, 2, 2)))
        self.build({"LayerName": {"x": result("fixed<16,8>"), "globalaveragepool0": AUTO}}, model=["mean.onnx"])
        self.assert_same(self.results("far.npy"), np.array([100]))

    def test_the_maximum_bounds_auto(self):
        precision = {"default": "fixed<16,6>", "maximum": "fixed<18,8>", "result": "auto", "weight": "auto"}
        self.assertEqual(self.build({"Model": {"Precision": precision}})[0]["y"], "fixed<18,8>")

    def test_auto_overflows_in_no_kind_of_layer(self):
        config = {"Model": {"Precision": {"default": "fixed<24,6>"} | AUTO["Precision"]}}
        for case in "keras3_windows", "keras3_graphs", "keras3_operators", "keras3_sequences":
            self.build(config, model=[CASES / f"{case}.keras"])
            got = self.outputs("design", CASES / f"{case}.inputs.npz", engine="interpreter")
            self.assert_matches_case(got, case, 1e-3)

    def test_names_beat_types_and_types_beat_the_model(self):
        config = {
            "Model": {"Precision": {"default": "fixed<16,6>", "result": "fixed<17,7>", "weight": "fixed<15,8>"}},
            "LayerType": {"DENSE": result("fixed<18,8>"), "input": result("fixed<12,6>")},
            "LayerName": {"Y": {"Precision": "fixed<19,9>"}, "FC1_RELU": result("fixed<20,10>")},
        }
        types, _ = self.build(config)
        self.assertEqual(types, {"x": "fixed<12,6>", "Fc1": "fixed<20,10>", "y": "fixed<19,9>"})
        self.assertEqual([self.layers[name]["weight_type"] for name in ("Fc1", "y")], ["fixed<15,8>", "fixed<19,9>"])

    def test_classes_and_names_of_onnx_and_pytorch_layers(self):
        write_chain(self.folder / "m.onnx", [4], ["Gemm", FIRST], ["LeakyRelu"], ["Gemm", SECOND], ["Softmax"])
        model = onnx.load(self.folder / "m.onnx")
        model.graph.node[2].name = "/head/head.0/Gemm"
        onnx.save(model, self.folder / "m.onnx")
        by_type = {"ParametrizedActivation": result("fixed<20,10>"), "Activation": result("fixed<9,3>")}
        by_name = {"head_0": result("fixed<21,11>"), "Dense_gemm0": {"Precision": {"weight": "fixed<9,4>"}}}
        types, warnings = self.build({"LayerType": by_type, "LayerName": by_name}, model=["m.onnx"])
        self.assertEqual(list(types.values()), ["fixed<16,6>", "fixed<20,10>", "fixed<21,11>", "fixed<16,6>"])
        self.assertEqual(self.layers["gemm0"]["weight_type"], "fixed<9,4>")
        self.assertRegex(warnings, "LayerType.*no effect: Activation\\.")

    def test_ac_types_are_their_ap_twins(self):
        for ac, ap in (
            ("ac_fixed<10,7>", "ap_fixed<10,7>"),
            ("ac_fixed<10, 7, false>", "ap_ufixed<10,7>"),
            ("ac_fixed<10,7,true,AC_RND_CONV,AC_SAT_SYM>", "ap_fixed<10,7,AP_RND_CONV,AP_SAT_SYM>"),
            ("ac_int<7,false>", "ap_uint<7>"),
            ("ac_int<7>", "ap_int<7>"),
        ):
            seen = []
            for precision in ac, ap:
                types, _ = self.build({"LayerName": {"fc1_relu": result(precision)}})
                seen.append((types, self.results().tolist()))
            self.assertEqual(*seen)
        for bad in "ac_fixed<10,7,AC_RND>", "ac_fixed<10,7,true,AC_RND_CONV_ODD>":
            (self.folder / "bad.json").write_text(json.dumps({"LayerName": {"y": result(bad)}}))
            self.assertIn(bad, self.refusal("build", *KERAS, "--config", "bad.json", "-o", "none"))

    def test_each_idle_key_is_reported(self):
        sections = {
            "Model": DEFAULT | {"Strategy": "Resource", "ReuseFactor": 2},
            "Flows": [],
            "LayerType": {"Conv2D": {"ReuseFactor": 2}},
            "LayerName": {
                "fc9": {"ReuseFactor": 4},
                "fc1": {"Precision": {"result": "fixed<9,3>", "accum": "fixed<20,9>", "weight": "fixed<9,4>"}},
                "fc1_relu": {"Precision": {"result": "fixed<20,9>", "table": "fixed<18,8>"}, "ReuseFactor": 1},
                "y": {"precision": "fixed<8,2>", "Precision": {"weight": "auto"}},
            },
        }
        _, warnings = self.build({"ClockPeriod": 5, "Part": "xcvu13p", "HLSConfig": sections})
        idle = "ClockPeriod (use --clock)", "Part (use --device)", "Flows", "Strategy (Model)", "Conv2D", "fc9"
        for key in *idle, "result (fc1)", "accum (fc1)", "table (fc1_relu)", "ReuseFactor (fc1_relu)", "precision (y)":
            self.assertIn(key, warnings)
        self.assertNotRegex(warnings, r"weight \(|default \(")
        self.assertLessEqual(len(warnings.splitlines()), 6)
        self.assertIn("at precision float32: default", self.build({"Model": DEFAULT}, "--precision", "float32")[1])
        self.assertIn("default (Model)", self.build({"Model": DEFAULT}, "--precision", "fixed<20,8>")[1])
        self.assertIn("ReuseFactor (Model)", self.build({"Model": {"ReuseFactor": 2}}, "--reuse", 4)[1])

    def test_a_quantised_model_takes_only_its_input_type(self):
        write_chain(self.folder / "q.onnx", [4], ["Quant", 0.125, 0, 8, {"signed": 1, "narrow": 0}], ["Gemm", FIRST])
        by_name = {"x": result("fixed<12,6>"), "gemm1": result("fixed<8,3>")}
        types, warnings = self.build({"LayerName": by_name}, model=["q.onnx"])
        self.assertEqual(types["x"], "fixed<12,6>")
        self.assertRegex(warnings, r"quantised model.*: result \(gemm1\)\n")

    @needs_shared
    def test_configurations_that_hls4ml_wrote(self):
        for name in "ac_fixed", "auto_result", "name_case":
            case = MODELS.parent / "cases" / "import" / f"hls4ml_{name}"
            self.ask("build", case / "model.keras", "--config", case / "config.yml", "-o", "design")
            self.assert_same(self.results(case / "inputs.npz"), arrays(case / "expected.npz")["y"], 1e-4)
