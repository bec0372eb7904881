"""Fixed latency, adder graphs and EMP pattern files."""

import subprocess

import numpy as np
from small_onnx import write_chain
from terminal import CASES, IS_LONG, TerminalTest, arrays

MODEL = CASES / "qkeras_trigger.h5"
INPUTS = CASES / "qkeras_trigger.inputs.npz"
PRECISION = ["--input-precision", "fixed<9,4>"]


class FixedLatencyTest(TerminalTest):
    def build(self, cycles, *options):
        rate = ["--interval", cycles, "--clock", max(40 * cycles, 200), "--fixed-latency"]
        return self.ask("build", MODEL, "-o", "design", *PRECISION, *rate, *options)

    def check_hardware(self, built):
        self.assert_matches_case(self.outputs("design", INPUTS), "qkeras_trigger")
        verified = self.ask("verify", "design", INPUTS)
        for figure in ("latency_cycles", "interval_cycles"):
            self.assertEqual(verified[figure], built[figure])
        rtl = self.folder / "design/rtl"
        for handshake in ("tready", "_fifo"):
            self.assertEqual([file.name for file in rtl.glob("*.v") if handshake in file.read_text()], [])
        subprocess.run(["verilator", "--lint-only", "-Wall", *rtl.glob("*.v")], cwd=rtl, check=True)
        subprocess.run(["iverilog", "-o", self.folder / "bench.vvp", *rtl.rglob("*.v")], cwd=rtl, check=True)
        self.assertIn(
            "PASS", subprocess.check_output(["vvp", self.folder / "bench.vvp", "+stall=30"], cwd=rtl, text=True)
        )

    def test_an_event_every_bunch_crossing(self):
        for cycles in (2, 3, 5, 8, 13, 16) if IS_LONG else (8,):
            with self.subTest(cycles):
                built = self.build(cycles)
                self.assertLessEqual(built["interval_cycles"], cycles)
                self.check_hardware(built)

    def test_regular_row_units(self):
        for cycles in range(2, 17) if IS_LONG else (5,):
            with self.subTest(cycles):
                built = self.build(cycles, "--row-units")
                self.assertLessEqual(built["interval_cycles"], cycles)
                self.assertEqual([layer["irregular"] for layer in built["layers"] if "row_units" in layer], [False])
                self.check_hardware(built)

    def test_irregular_row_units(self):
        # Seven heights of four filters in six cycles. Whole passes would take seven units, for which there are no DSPs.
        random = np.random.default_rng(1)
        weights, x = random.integers(-500, 500, (4, 1, 2, 2)) | 0x155, random.integers(-50, 50, (30, 1, 8, 3))
        write_chain(self.folder / "conv.onnx", [1, 8, 3], ("Conv", weights))
        np.save(self.folder / "x.npy", x)
        rate = ["--interval", 6, "--clock", 240, "--fixed-latency", "--row-units", "--dsp", 40]
        built = self.ask("build", "conv.onnx", "-o", "design", "--precision", "fixed<18,18>", *rate)
        self.assertEqual(
            [(each["row_units"], each["irregular"]) for each in built["layers"] if "row_units" in each], [(5, True)]
        )
        windows = np.lib.stride_tricks.sliding_window_view(x[:, 0], (2, 2), (1, 2))
        (got,) = self.outputs("design", "x.npy", engine="verilator").values()
        self.assert_same(got, np.einsum("ehwij,fij->efhw", windows, weights[:, 0]))

    def test_an_event_every_cycle_takes_no_dsp(self):
        built = self.build(1)
        self.assertEqual((built["interval_cycles"], built["dsp"]), (1, 0))
        self.check_hardware(built)
        self.assertEqual(self.ask("synth", "design", "--dsp-only")["dsp"], 0)

    def test_a_latency_is_met_or_the_nearest_is_named(self):
        request = ["build", MODEL, "-o", "soon", *PRECISION, "--interval", 8, "--latency"]
        nearest = int(self.refusal(*request, 3).split("The nearest is --latency ")[1])
        fast, small = self.ask(*request, nearest), self.ask(*request, nearest + 25)
        self.assertLessEqual(fast["latency_cycles"], nearest)
        self.assertLessEqual(small["latency_cycles"], nearest + 25)
        self.assertLess(small["lut"], fast["lut"])


def packed(events, bits, fraction_bits):
    """Each event's 64-bit words."""
    raw = np.round(events.reshape(len(events), -1) * 2**fraction_bits).astype(int) % 2**bits
    starts = range(0, raw.shape[1], 64 // bits)
    return [[sum(int(v) << bits * i for i, v in enumerate(row[at : at + 64 // bits])) for at in starts] for row in raw]


def pattern_text(version, events):
    """Two links, and an idle frame after each event."""
    lines = ["Board test", " Quad/Chan :  q00c0  q00c1", "      Link :  000  001"]
    if version == 2:
        lines = [
            "ID: test",
            "Metadata: (strobe,) start of orbit, start of packet, end of packet, valid",
            "",
            "Link 0 1",
        ]
    frames = []
    for words in events:
        pairs = np.array(words + [0] * (len(words) % 2), np.uint64).reshape(-1, 2)
        frames += [(f"0{i == 0:d}{i == len(pairs) - 1:d}1", pair) for i, pair in enumerate(pairs)] + [("0000", [0, 0])]
    for number, (flags, pair) in enumerate(frames):
        cells = [f"{flags} {word:016x}" if version == 2 else f"{flags[-1]}v{word:016x}" for word in pair]
        lines.append(f"Frame {number:04} {':' * (version == 1)} {'  '.join(cells)}")
    return "\n".join(lines) + "\n"


class PatternFileTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.built = cls.ask("build", MODEL, "-o", "design", *PRECISION, "--interval", 9)
        cls.words = packed(arrays(INPUTS)["image"], 9, 5)

    def test_reading(self):
        for version in (1, 2):
            for encoding, newline in ("utf-8", "\n"), ("utf-16", "\r\n"):
                (self.folder / "patterns").write_text(pattern_text(version, self.words), encoding, newline=newline)
                self.assert_matches_case(self.outputs("design", "patterns", engine="interpreter"), "qkeras_trigger")

    def test_writing(self):
        expected = packed(arrays(CASES / "qkeras_trigger.outputs.npz")["scores"], 12, 8)
        for version, valid in (1, "1v"), (2, "1 "):
            options = ["--engine", "interpreter", "--emp-version", version, "--emp-links", 1]
            self.ask("run", "design", INPUTS, "-o", "out.txt", *options)
            lines = (self.folder / "out.txt").read_text().splitlines()
            self.assertTrue(lines[0].startswith("Board " if version == 1 else "ID: "))
            frames = [line for line in lines if line.startswith("Frame")]
            self.assertEqual(len(frames), len(expected) * self.built["interval_cycles"])
            self.assertEqual([[int(line[-16:], 16)] for line in frames if line[-18:-16] == valid], expected)

    def test_damage_is_named(self):
        lines = pattern_text(2, self.words).splitlines()
        for damaged, cause in [
            (lines[:5] + lines[6:], "Frame 0001"),
            ([*lines[:4], lines[4][:-1] + "g", *lines[5:]], "hexadecimal"),
            (lines[:5], "into an event"),
        ]:
            (self.folder / "bad.txt").write_text("\n".join(damaged))
            self.assertRegex(self.refusal("run", "design", "bad.txt", "-o", "none.npy"), f"bad.txt.*{cause}")
