"""What shortens a network's latency, and the account of where its cycles go."""

import numpy as np
from small_onnx import write_chain
from terminal import MODELS, TerminalTest, needs_shared

RANDOM = np.random.default_rng(3)
FIRST, SECOND = (np.float32(RANDOM.integers(-15, 16, shape) / 16) for shape in ((6, 8), (8, 4)))
EVENTS = RANDOM.integers(-64, 64, (60, 6)) / 32
QUANTISER = ["Quant", 2**-5, 0, 8, {"signed": 1, "narrow": 0}]
UNROLLED = ["--interval", 1, "--input-precision", "fixed<8,3>"]


def cycles_of(built):
    return sum(share["cycles"] for share in built["cycles"])


class LatencyTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        np.save(cls.folder / "x.npy", EVENTS)
        layers = QUANTISER, ["MatMul", FIRST], ["Relu"], QUANTISER, ["MatMul", SECOND]
        write_chain(cls.folder / "plain.onnx", [6], *layers)
        write_chain(cls.folder / "model.onnx", [6], *layers, ["Softmax"])
        hidden = np.clip(np.rint(EVENTS @ FIRST * 32), 0, 127) / 32
        cls.logits = hidden @ SECOND
        cls.scores = np.exp(cls.logits) / np.exp(cls.logits).sum(1, keepdims=True)

    def build(self, *options):
        built = self.ask("build", "model.onnx", "-o", "design", *options)
        self.assertEqual(cycles_of(built), built["latency_cycles"])
        return built

    def test_logits_are_the_softmaxs_arguments(self):
        whole = self.build(*UNROLLED)
        self.assertLess(self.build(*UNROLLED, "--logits")["latency_cycles"], whole["latency_cycles"])
        self.assert_same(*self.outputs("design", "x.npy").values(), self.logits)
        self.assertIn("softmax", self.refusal("build", "plain.onnx", "-o", "none", *UNROLLED, "--logits"))

    def test_a_softmax_is_sized_by_the_tolerance(self):
        sizes = []
        for tolerance in 0.05, 0.001:
            sizes.append(self.build(*UNROLLED, "--tolerance", tolerance)["lut"])
            (scores,) = self.outputs("design", "x.npy", engine="interpreter").values()
            self.assertLessEqual(np.abs(scores - self.scores).max(), tolerance)
            np.testing.assert_array_equal(scores.argmax(1), self.logits.argmax(1))
        self.assertLess(*sizes)

    def test_an_unrolled_network_has_fifos_only_at_its_ports(self):
        fixed = self.build(*UNROLLED, "--fixed-latency")["latency_cycles"]
        latency = self.build(*UNROLLED)["latency_cycles"]
        # A FIFO's word comes later in its cycle than a register's.
        self.assertIn(latency, (fixed, fixed + 1))
        self.assertEqual((self.folder / "design/rtl/model_top.v").read_text().count("model_fifo "), 2)
        verified = self.ask("verify", "design", "x.npy")
        self.assertEqual((verified["mismatches"], verified["latency_cycles"]), (0, latency))

    def test_a_folded_network_waits_for_words(self):
        built = self.build("--interval", 16, "--input-precision", "fixed<8,3>")
        self.assertTrue(any("words" in share["uses"] for share in built["cycles"]))


@needs_shared
class RealLatencyTest(TerminalTest):
    def test_cycles(self):
        jet = MODELS / "jet_mlp_qkeras/qkeras_jettagging.onnx"
        tagger = MODELS.parent / "trigger_models/cms_ngt_jet_tagger/model.keras"
        for model, clock, most in (jet, 200, 16), (tagger, 357, 51):
            with self.subTest(model.name):
                rate = "--interval", 1, "--clock", clock, "--input-precision", "fixed<16,6>"
                self.assertLessEqual(self.ask("build", model, *rate, "-o", "design")["latency_cycles"], most)
