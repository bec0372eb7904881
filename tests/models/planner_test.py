"""Requests for DSPs, latency and an interval: met if any flags reach them, kept once accepted, and fairly refused."""

import itertools
import json
import math
import re

import numpy as np
from small_onnx import write_chain
from terminal import IS_LONG, TerminalTest

FIGURES = {"--dsp": "dsp", "--latency": "latency_cycles", "--interval": "interval_cycles"}
FIXED = ["--precision", "fixed<16,6>"]


class PlannerTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        random = np.random.default_rng(3)

        def dense(taps, filters):
            return "Gemm", random.normal(size=(taps, filters)), random.normal(size=filters)

        write_chain(cls.folder / "mlp.onnx", [4], dense(4, 6), ["Relu"], dense(6, 3))
        write_chain(cls.folder / "curved.onnx", [5], dense(5, 4), ["LeakyRelu"], dense(4, 3), ["Tanh"])
        convolution = "Conv", random.normal(size=(2, 1, 2, 2))
        write_chain(cls.folder / "conv.onnx", [1, 4, 4], convolution, ["Relu"], ["Flatten"], dense(18, 2))
        np.save(cls.folder / "events.npy", random.normal(size=(200, 4)))
        for name, settings in {
            "shifted": {"gemm0": {"reuse": 1, "cascade": "shift_add"}},
            "copied": {"gemm0": {"copies": 2, "tap_lanes": 2}},
        }.items():
            (cls.folder / f"{name}.json").write_text(json.dumps({"layers": settings}))

    def build(self, *options):
        """The figures of a design that keeps every limit among the options."""
        built = self.ask("build", *options, "-o", "design")
        figures = {flag: math.ceil(built[key]) for flag, key in FIGURES.items()}
        for flag, limit in itertools.pairwise(options):
            if flag in FIGURES:
                self.assertLessEqual(figures[flag], int(limit), options)
        return figures

    def check_own_figures(self, model, *more):
        sweep = [[], ["--reuse", 1], ["--reuse", 3], ["--interval", 1], ["--interval", 5], ["--dsp", 14], *more]
        if IS_LONG:
            sweep += [[flag, value] for flag in ("--reuse", "--interval") for value in (2, 4, 7, 12, 30)]
            sweep += [["--dsp", value] for value in (5, 9, 25, 60, 200)]
        requests = set()
        for flags in sweep:
            figures = self.build(*model, *flags)
            for count in 1, 2, 3:
                requests.update(itertools.combinations(figures.items(), count))
        for request in sorted(requests):
            with self.subTest(model=model, request=request):
                self.build(*model, *itertools.chain(*request))

    def test_what_flags_reach_can_be_asked_for_in_fixed_point(self):
        overrides = ["--config", "shifted.json"], ["--config", "copied.json", "--interval", 3]
        self.check_own_figures(["mlp.onnx", *FIXED], *overrides)
        self.check_own_figures(["curved.onnx", *FIXED], *overrides)

    def test_what_flags_reach_can_be_asked_for_in_float(self):
        self.check_own_figures(["mlp.onnx"])

    def test_what_flags_reach_can_be_asked_for_in_a_convolution(self):
        self.check_own_figures(["conv.onnx", *FIXED], ["--row-units", "--interval", 3])

    def test_no_dsp_gives_the_same_bits(self):
        for precision in FIXED, ["--calibrate", "events.npy"]:
            results = []
            for request in [], ["--dsp", 0]:
                self.build("mlp.onnx", *precision, *request)
                results += self.outputs("design", "events.npy", engine="interpreter").values()
            self.assert_same(*results)

    def test_the_nearest_request_builds(self):
        for model, request in (
            (["mlp.onnx", *FIXED], {"--latency": 2}),
            (["mlp.onnx"], {"--dsp": 0}),
            (["mlp.onnx"], {"--dsp": 12, "--interval": 1}),
            (["mlp.onnx"], {"--dsp": 1, "--interval": 1, "--latency": 3}),
            (["mlp.onnx", *FIXED, "--reuse", 4], {"--interval": 2}),
        ):
            with self.subTest(request=request):
                message = self.refusal("build", *model, *itertools.chain(*request.items()), "-o", "none")
                self.assertIn("found no design", message)
                nearest = dict(re.findall(r"(--\w+) (\d+)", message.split("The nearest is")[1]))
                self.assertTrue(nearest)
                self.build(*model, *itertools.chain(*(request | nearest).items()))

    def test_a_refusal_names_a_kind_of_design_that_would_do(self):
        """Without FIFOs, the fastest design is a little smaller."""
        request = ["mlp.onnx", *FIXED, "--interval", 1, "--dsp", 0]
        luts = self.ask("build", *request, "--fixed-latency", "-o", "design")["lut"]
        (self.folder / "tight.json").write_text(json.dumps({"base": "vu9p", "name": "tight", "lut": luts}))
        request += ["--device", "tight.json"]
        self.assertIn("There is one with --fixed-latency", self.refusal("build", *request, "-o", "none"))
        result = self.attempt("build", *request, "--fixed-latency", "-o", "design")
        self.assertTrue(json.loads(result.stdout)["fits"])
        self.assertIn("may not route", result.stderr)

    def test_a_design_that_does_not_fit_is_reported(self):
        (self.folder / "small.json").write_text('{"base": "vu9p", "name": "small", "lut": 100, "ff": 50}')
        for command in ["build", "mlp.onnx"], ["overlay", "mlp.onnx", "--shape", "2,2,2"]:
            with self.subTest(command=command[0]):
                roomy = self.attempt(*command, "-o", command[0])
                self.assertEqual((json.loads(roomy.stdout)["fits"], "fit" in roomy.stderr), (True, False))
                result = self.attempt(*command, "--device", "small.json", "-o", command[0])
                built = json.loads(result.stdout)
                self.assertFalse(built["fits"])
                self.assertIn(f"{built['lut']} LUT, and small allows 100", result.stderr)
                self.assertIn(f"{built['ff']} FF, and small allows 50", result.stderr)
                self.assertNotIn("DSP", result.stderr)
