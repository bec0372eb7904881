"""ONNX's own single-layer cases, against their published outputs."""

import onnx
from onnx import numpy_helper
from terminal import IS_LONG, MODELS, TerminalTest, needs_shared


@needs_shared
class ConformanceTest(TerminalTest):
    def test_every_case(self):
        cases = sorted((MODELS / "onnx_op_cases").iterdir())
        self.assertEqual(len(cases), 51)
        for case in cases:
            with self.subTest(case.name):
                inputs = sorted(case.glob("input_*.pb"))
                self.ask("build", case / "model.onnx", "-o", "design", "--precision", "float32")
                (got,) = self.outputs("design", *inputs, engine="emulator" if IS_LONG else "interpreter").values()
                self.assert_same(got, numpy_helper.to_array(onnx.load_tensor(str(case / "output_0.pb"))), 1e-4)
                if IS_LONG:
                    self.ask("build", case / "model.onnx", "-o", "design", "--precision", "fixed<16,6>")
                    self.assertEqual(self.ask("verify", "design", *inputs)["mismatches"], 0)
