"""Public models, against what their authors published. oracles/check_real_models.py compares with the frameworks."""

import unittest

import numpy as np
import onnx
from onnx import numpy_helper
from terminal import IS_LONG, MODELS, TerminalTest, arrays, needs_shared


@needs_shared
class RealModelsTest(TerminalTest):
    def predict(self, model, events, *options, engine="emulator"):
        np.save(self.folder / "events.npy", events)
        self.ask("build", MODELS / model, "-o", "design", *options)
        (outputs,) = self.outputs("design", "events.npy", engine=engine).values()
        return outputs

    def test_the_tfc_models_keep_their_accuracy(self):
        mnist = arrays(MODELS / "data/mnist_test.npz")
        for model, correct in [("TFC_1W1A", 9296), ("TFC_2W2A", 9660)][: 2 if IS_LONG else 1]:
            scores = self.predict(f"mnist_tfc_qonnx/{model}.onnx", np.float32(mnist["x"] / 255))
            self.assertEqual(np.sum(scores.argmax(1) == mnist["label"]), correct)

    def test_the_finn_model(self):
        classes = self.predict(
            "mnist_tfc_finn/model.onnx", np.load(MODELS / "mnist_tfc_finn/input.npy"), engine="interpreter"
        )
        self.assert_same(classes, np.load(MODELS / "mnist_tfc_finn/expected_output.npy"))

    def test_one_network_in_two_formats(self):
        for folder, keras_model, onnx_model, shape in [
            ("jet_mlp_keras2", "KERAS_3layer", "three_layer_keras", (5, 16)),
            ("jet_conv1d", "KERAS_conv1d_small", "conv1d_small_keras", (5, 10, 4)),
            ("jet_mlp_qkeras", "qkeras_3layer", "qkeras_jettagging", (5, 16)),
        ]:
            events = np.random.default_rng(1).normal(size=shape)
            weights = ["--weights", MODELS / folder / f"{keras_model}_weights.h5"]
            from_keras = self.predict(f"{folder}/{keras_model}.json", events, *weights, engine="interpreter")
            self.assert_same(
                self.predict(f"{folder}/{onnx_model}.onnx", events, engine="interpreter"), from_keras, 1e-4
            )

    def test_hls4ml_test_bench_data(self):
        folder = MODELS / "qubit_readout_qkeras"
        self.ask("build", folder / "keras_model.h5", "-o", "design", "--calibrate", folder / "tb_input_features.dat")
        (scores,) = self.outputs("design", folder / "tb_input_features.dat", engine="interpreter").values()
        # hls4ml's outputs are in steps of an eighth, and one event's scores are within 0.001 of each other.
        is_clear = np.ptp(scores, axis=1) > 0.001
        self.assertEqual(is_clear.sum(), 19)
        self.assert_same(scores.argmax(1)[is_clear], np.loadtxt(folder / "y_hls.dat").argmax(1)[is_clear])

    @unittest.skipUnless(IS_LONG, "a long test")
    def test_the_model_zoo_cnn(self):
        x, y = (onnx.load_tensor(str(MODELS / f"mnist_cnn_onnx/{name}_0.pb")) for name in ("input", "output"))
        scores = self.predict("mnist_cnn_onnx/model.onnx", numpy_helper.to_array(x))
        self.assert_same(scores, numpy_helper.to_array(y), 1e-4)

    @unittest.skipUnless(IS_LONG, "a long test")
    def test_keyword_spotting(self):
        samples = arrays(MODELS / "kws_mlp_qonnx/samples.npz")
        scores = self.predict("kws_mlp_qonnx/QONNX_model.onnx", np.float32(samples["x_int8"] * samples["scale"]))
        # Two samples are ties.
        self.assert_same(scores[np.arange(len(scores)), samples["upstream_top1"]], scores.max(1))
