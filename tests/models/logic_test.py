"""Boolean circuits and binarised layers on the logic engine."""

import json
import shutil
import subprocess
import unittest
from pathlib import Path

import numpy as np
from netlists import evaluate_aiger, evaluate_blif
from small_onnx import write_chain
from terminal import IS_LONG, MODELS, TerminalTest, needs_shared

UNITS = ["--dsp", 5]
ARITHMETIC = """
module add(input [3:0] a, b, output [4:0] total); assign total = a + b; endmodule
module circuit(input [3:0] z, output [4:0] total, input [3:0] a, input pick, output reg [3:0] chosen,
               output [7:0] product, output one, zero, echo);
  add inner(z, a, total);
  always @* case ({pick, a[0]}) 2'b10: chosen = ~z; 2'b11: chosen = z >> 1; default: chosen = a; endcase
  assign product = z * a, one = 1, zero = 0, echo = !pick;
endmodule
"""
REFUSED = {
    "latch.v": ("module m(input a, e, output reg held); always @* if (e) held = a; endmodule", "'held' is a latch"),
    "flop.v": ("module m(input a, c, output reg q); always @(posedge c) q <= a; endmodule", "'q' is a flip-flop"),
    "loop.v": ("module m(input a, output y); wire ring = a & y; assign y = ~ring; endmodule", "loop through.*'ring'"),
    "undriven.v": ("module m(input a, output y); wire lost; assign y = a & lost; endmodule", "'lost' is not driven"),
    "open.v": ("module m(input a, output y, left); assign y = a; endmodule", "'left' is not driven"),
    "twice.v": ("module m(input a, b, output y); assign y = ~a; assign y = a ^ b; endmodule", "'y' has more than one"),
    "broken.v": ("module m(input a, output y);\nassign y = ;", "line 2"),
    "latch.blif": (".model m\n.inputs a\n.outputs q\n.latch a q 0\n.end\n", "'q' is a latch"),
    "loop.blif": (".model m\n.inputs a\n.outputs y\n.names a y ring\n11 1\n.names ring y\n0 1\n.end\n", "loop.*'ring'"),
    "undriven.blif": (".model m\n.inputs a\n.outputs y\n.names a lost y\n11 1\n.end\n", "'lost' is not driven"),
    "short.blif": (".model m\n.inputs a b\n.outputs y\n.names a b y\n11 1\n", "cut short"),
    "latch.aag": ("aag 2 1 1 1 0\n2\n4 2\n4\nl0 state\n", "'state' is a latch"),
    "short.aig": ("aig 3 2 0 1 1\n6\n", "ends"),
    "empty.aig": ("", "AIGER"),
}


def random_rows(count):
    """Some rows are nearly all ones or all zeros, which long carries and priorities need."""
    random = np.random.default_rng(1)
    chances = random.choice([0.02, 0.5, 0.5, 0.98], (count, 1))
    return lambda width: np.uint8(random.random((count, width)) < chances)


def bits(values, width):
    return values[:, None] >> np.arange(width) & 1


class LogicTest(TerminalTest):
    def build(self, name, text, *options):
        (self.folder / name).write_text(text)
        return self.ask("logic", name, "-o", "design", *options)

    def check(self, rows, expected, engines=("emulator",)):
        np.save(self.folder / "rows.npy", rows)
        for engine in engines:
            (got,) = self.outputs("design", "rows.npy", engine=engine).values()
            self.assertTrue(np.array_equal(got, expected), engine)

    def test_the_papers_examples(self):
        for function, wanted in ("(a & b) & (c & d)", 2), ("((a & d) ^ (b ^ c)) & ((a ^ b) & (c | d))", 4):
            text = f"module g(input a, b, c, d, output y); assign y = {function}; endmodule"
            built = self.build("g.v", text, "--dsp", 2, "--scheme", "levels")
            self.assertEqual(built["sub_kernels"], wanted)
            steps = json.loads((self.folder / "design/program/logic.json").read_text())["steps"]
            self.assertEqual(sum(all("op" in each and "to" in each for each in step) for step in steps), wanted)

    def test_verilog_keeps_its_port_order_in_every_engine_and_scheme(self):
        z, a, pick = (values.ravel() for values in np.indices((16, 16, 2)))
        chosen = np.where(pick == 0, a, np.where(a % 2 == 0, 15 - z, z >> 1))
        expected = np.hstack([bits(z + a, 5), bits(chosen, 4), bits(z * a, 8), bits(1 + 4 * (1 - pick), 3)])
        for options in ["--scheme", "levels", "--as-written"], []:
            built = self.build("it's a circuit.v", ARITHMETIC, *UNITS, *options)
            rows = np.hstack([bits(z, 4), bits(a, 4), bits(pick, 1)])
            self.check(rows, expected, ("emulator", "interpreter", "float"))
            verified = self.ask("verify", "design", "rows.npy", "--rtl-events", len(rows))
            for figure in "latency_cycles", "interval_cycles":
                self.assertAlmostEqual(verified[figure], built[figure])
        levels, packed = built["schemes"]["levels"], built["schemes"]["packed"]
        self.assertLess(packed["steps"], levels["steps"])
        self.assertLess(packed["values"], levels["values"])

    def test_units_are_dsps_in_their_logic_mode(self):
        self.build("circuit.v", ARITHMETIC, *UNITS, "--as-written")
        rtl = self.folder / "design/rtl"
        program = (self.folder / "design/program/logic.json").read_text()
        for opcode in "and", "a_and_not_b", "nor", "b_and_not_a", "xor", "xnor":
            self.assertIn(f'"{opcode}"', program)
        subprocess.run(["verilator", "--lint-only", "-Wall", *rtl.glob("*.v")], cwd=rtl, check=True)
        cells = Path(shutil.which("yosys")).resolve().parents[1] / "share/yosys/xilinx/cells_sim.v"
        bench = self.folder / "bench.vvp"
        for more in [], ["-DHEADRACE_DSP48E1", "-s", "logic_bench", cells]:
            subprocess.run(["iverilog", "-g2012", "-o", bench, *more, *rtl.rglob("*.v")], cwd=rtl, check=True)
            self.assertEqual("DSP48E1" in bench.read_text(errors="replace"), bool(more))
            self.assertIn("PASS", subprocess.check_output(["vvp", bench, "+stall=30"], cwd=rtl, text=True))
        synthesised = self.ask("synth", "design", *([] if IS_LONG else ["--dsp-only"]))
        self.assertEqual(synthesised["dsp"], 5)
        if IS_LONG:
            self.assertGreaterEqual(synthesised["bram36"], 2 * 5)

    def test_ports_of_blif_and_aiger_keep_their_order(self):
        rows = bits(np.arange(8), 3)
        expected = np.stack([rows[:, 0] & (1 - rows[:, 2]), rows[:, 1], np.ones(8)], axis=1)
        blif = ".model m\n.inputs z \\\n m a # a note\n.outputs y m b\n.names z a y\n10 1\n.names b\n1\n.end\n"
        aiger = "aag 4 3 0 3 1\n6\n2\n4\n8\n2\n1\n8 6 5\ni0 z\ni2 a\no0 y\n"
        typed = {"cr.BLIF": blif.replace("\n", "\r"), "windows.aag": "\ufeff" + aiger.replace("\n", " \r\n")}
        for name, text in ({"c.blif": blif, "c.aag": aiger} | typed).items():
            self.build(name, text, *UNITS)
            self.check(rows, expected)

    def test_what_is_not_combinational_is_refused_by_name(self):
        for name, (text, cause) in REFUSED.items():
            with self.subTest(name):
                (self.folder / name).write_text(text)
                self.assertRegex(self.refusal("logic", name, "-o", "refused"), f"^{name}: .*{cause}")

    def test_bad_data_and_damaged_programs_are_named(self):
        self.build("c.v", "module m(input a, b, output y); assign y = a ^ b; endmodule", *UNITS)
        np.save(self.folder / "two.npy", [[0, 1], [2, 0]])
        self.assertRegex(self.refusal("run", "design", "two.npy", "-o", "none.npy"), "two.npy.*only 0 and 1")
        path = self.folder / "design/program/logic.json"
        whole = path.read_text()
        for old, new, cause in [
            ('"xor"', '"sum"', "opcode"),
            ('"a":[0,0]', '"a":[0,9]', "nothing wrote"),
            ('"version":1', '"version":9', "version"),
            ('"output":0', '"to":1', "each output"),
            ("]}\n", "", "damaged"),
        ]:
            self.assertIn(old, whole)
            path.write_text(whole.replace(old, new))
            self.assertRegex(self.refusal("run", "design", "two.npy", "-o", "none.npy"), f"logic.json.*{cause}")

    @needs_shared
    def test_public_circuits_equal_their_own_netlists(self):
        paths = sorted((MODELS / "circuits").iterdir())
        for path in paths if IS_LONG else [path for path in paths if path.stem in ("router", "cavlc_size_2024")]:
            with self.subTest(path.name):
                rows, expected = (evaluate_aiger if path.suffix == ".aig" else evaluate_blif)(path, random_rows(10_000))
                self.ask("logic", path, "-o", "design", *(["--dsp", 16] if IS_LONG else UNITS))
                self.check(rows, expected, ("emulator", "verilator"))


class BinarisedTest(TerminalTest):
    """A MAC layer, three binarised ones of fan-in 20, 9 and 14, and a MAC layer. The events end in a third round."""

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        random = np.random.default_rng(2)
        np.save(cls.folder / "events.npy", values := random.integers(-8, 8, (900, 6)))
        steps = []
        for index, size in enumerate((20, 9, 14, 7)):
            weights = random.choice([-1, 1], (values.shape[1], size))
            gains, offsets = random.choice([-0.5, 2], size), random.integers(-3, 3, size) + 0.25
            steps += [("MatMul", weights * (2 if index == 0 else 1)), ("Mul", gains), ("Add", offsets)]
            steps += [("BipolarQuant", 1)]
            values = np.sign(values @ steps[-4][1] * gains + offsets)
        last = random.integers(-4, 4, (7, 3))
        write_chain(cls.folder / "net.onnx", [6], *steps, ("MatMul", last))
        cls.expected = values @ last

    def check(self):
        (got,) = self.outputs("design", "events.npy", engine="interpreter").values()
        self.assertTrue(np.array_equal(got, self.expected))

    def test_neurons_are_enumerated_and_counted_or_sampled(self):
        for options, large in (["--input-precision", "int<4>"], "counted"), (["--calibrate", "events.npy"], "sampled"):
            built = self.ask("logic", "net.onnx", "-o", "design", *UNITS, *options)
            self.assertEqual([each[large] for each in built["layers"]], [9, 0, 7])
            self.assertEqual([each["enumerated"] for each in built["layers"]], [0, 14, 0])
            self.check()

    def test_layers_can_be_chosen(self):
        request = ["logic", "net.onnx", "-o", "design", *UNITS, "--input-precision", "int<4>", "--layers"]
        self.assertEqual(self.ask(*request, "matmul8")["inputs"], 9)
        self.check()
        self.assertIn("must follow each other", self.refusal(*request, "matmul4,matmul12"))
        self.assertIn("there are matmul4, matmul8, matmul12", self.refusal(*request, "matmul0"))

    def check_system(self, model, *options, data="events.npy"):
        """Returns the report of a system that equals the model's streaming build, with stalls and without."""
        self.ask("build", model, "-o", "streaming", "--input-precision", "int<4>")
        built = self.ask("logic", model, "-o", "design", "--input-precision", "int<4>", *options)
        expected = self.outputs("streaming", data)
        np.testing.assert_equal(self.outputs("design", data), expected)
        verified = self.ask("verify", "design", data, "--rtl-events", 900)
        self.assertEqual((verified["mismatches"], verified["rtl_events"]), (0, 900))
        for figure in "latency_cycles", "interval_cycles":
            self.assertAlmostEqual(verified[figure] / built[figure], 1, delta=0.02, msg=figure)
        return built

    def test_one_design_runs_a_paged_program_at_the_engines_rate(self):
        built = self.check_system("net.onnx", "--dsp", 3)
        self.assertGreater(built["schemes"]["packed"]["steps"], 512)
        self.assertLessEqual(built["interval_cycles"], built["engine"]["interval_cycles"])
        self.assertIn("to_round", (self.folder / "design/report.html").read_text())
        self.assertTrue((self.folder / "design/report/verify.json").exists())
        self.assertIn("to_round", self.ask("show", "design", "streams")["text"])
        unpadded = self.ask("run", "design/system", "events.npy", "-o", "none.npy", status=1)
        self.assertIn("'to_round' waits", unpadded["error"])
        rtl, bench = self.folder / "design/system/rtl", self.folder / "bench.vvp"
        subprocess.run(["verilator", "--lint-only", "-Wall", *rtl.glob("*.v")], cwd=rtl, check=True)
        subprocess.run(["iverilog", "-g2012", "-o", bench, *rtl.rglob("*.v")], cwd=rtl, check=True)
        self.assertIn("PASS", subprocess.check_output(["vvp", bench, "+stall=30"], cwd=rtl, text=True))

    @unittest.skipUnless(IS_LONG, "builds more Verilator models; set HEADRACE_LONG_TESTS=1")
    def test_systems_of_other_shapes(self):
        for options in [
            ["--dsp", 1, "--layers", "matmul12", "--clock", 500],
            ["--dsp", 19, "--layers", "matmul4", "--scheme", "levels"],
            ["--dsp", 8, "--interval", 40, "--device", "xc7z020"],
        ]:
            with self.subTest(options):
                self.check_system("net.onnx", *options)
        names = [kernel["name"] for kernel in self.ask("synth", "design")["kernels"]]
        self.assertLessEqual({"engine", "program", "to_round", "from_round"}, set(names))

    @unittest.skipUnless(IS_LONG, "builds more Verilator models; set HEADRACE_LONG_TESTS=1")
    def test_a_system_of_binarised_layers_alone(self):
        random = np.random.default_rng(3)
        np.save(self.folder / "wide.npy", random.integers(-8, 8, (900, 70)))
        weights = random.choice([-1, 1], (70, 30)) * (random.random((70, 30)) < 0.06)
        steps = [("BipolarQuant", 1), ("MatMul", weights), ("Add", np.full(30, 0.5)), ("BipolarQuant", 1)]
        write_chain(self.folder / "bare.onnx", [70], *steps)
        self.check_system("bare.onnx", "--dsp", 12, "--interval", 1, data="wide.npy")

    @unittest.skipUnless(IS_LONG, "builds more Verilator models; set HEADRACE_LONG_TESTS=1")
    def test_a_system_of_convolutions(self):
        random = np.random.default_rng(4)
        np.save(self.folder / "images.npy", random.integers(-8, 8, (900, 1, 8, 8)))
        sign = ("Add", np.full((2, 1, 1), 0.5)), ("BipolarQuant", 1)
        shapes = (2, 1, 3, 3), (2, 2, 2, 2), (2, 2, 3, 3)
        first, middle, last = (("Conv", random.choice([-1, 1], shape)) for shape in shapes)
        write_chain(self.folder / "conv.onnx", [1, 8, 8], first, *sign, middle, *sign, last)
        self.check_system("conv.onnx", "--dsp", 8, "--interval", 100, data="images.npy")

    def test_the_host_joins_the_parts_where_there_is_no_system_of_them(self):
        self.ask("logic", "net.onnx", "-o", "design", *UNITS, "--input-precision", "int<4>", "--layers", "matmul4")
        request = ["run", "design", "events.npy", "-o", "got.npy", "--engine", "interpreter"]
        self.assertEqual(self.attempt(*request).stderr, "")
        path = self.folder / "design/program/logic.json"
        program = json.loads(path.read_text())
        path.write_text(json.dumps(program | {"output_levels": program["output_levels"][::-1]}))
        self.assertIn("logic.json: has changed", self.attempt(*request).stderr)
        self.assertFalse(np.array_equal(np.load(self.folder / "got.npy"), self.expected))
        # Earlier releases wrote everything but this folder.
        shutil.rmtree(self.folder / "design/system")
        path.write_text(json.dumps(program))
        self.check()

    def test_xnor_and_popcount(self):
        built = self.ask("build", "net.onnx", "-o", "design", "--input-precision", "int<4>", "--xnor", "--interval", 30)
        self.assertEqual([each.get("cascade") for each in built["layers"]].count("xnor"), 3)
        self.check()
