"""How the links of EMP and APx pattern files share events."""

import gzip
import json
import lzma
import unittest

import numpy as np
from small_onnx import write_chain
from terminal import MODELS, TerminalTest

SHARED = MODELS.parent / "cases" / "emp"
FORMATS = "v1", "v2", "apx"


def events(count, size):
    return 10 * np.arange(1, count + 1)[:, None] + np.arange(1, size + 1)


def link(packets, start=0, period=8):
    """A link's valid frames, each with whether it starts a packet, whether it ends one, and its word."""
    return {
        start + period * number + at: (at == 0, at == len(packet) - 1, int(word))
        for number, packet in enumerate(packets)
        for at, word in enumerate(packet)
    }


def in_turn(packets, turns, step, start=0):
    return [link(packets[turn::turns], start + turn * step, turns * step) for turn in range(turns)]


def pattern(form, links):
    numbers = [8 + index for index in range(len(links))]
    lines = {
        "v1": ["Board test", " Quad/Chan :", "      Link : " + " ".join(f"{n:03}" for n in numbers)],
        "v2": ["ID: test", "Metadata: (strobe,) ...", "", "      Link  " + " ".join(f"{n:03}" for n in numbers)],
        "apx": ["#Sideband ON", "#LinkLabel " + " ".join(f"LINK_{n:02}" for n in numbers), "#BeginData"],
    }[form]
    for frame in range(max(max(each, default=0) for each in links) + 3):
        cells = [{"v1": f"Frame {frame:04} :", "v2": f"Frame {frame:04}", "apx": f"0x{frame:04x}"}[form]]
        for each in links:
            valid, (starts, ends, word) = frame in each, each.get(frame, (0, 0, 0))
            flags = {
                "v1": f"{valid:d}v",
                "v2": f"0{starts:d}{ends:d}{valid:d} ",
                "apx": f"0x{valid + 2 * starts + 8 * ends:02x} 0x",
            }
            cells.append(f"{flags[form]}{word:016x}")
        lines.append("  ".join(cells))
    return "\n".join(lines) + "\n"


class LinkTest(TerminalTest):
    """Design N gives back N values, one to a word."""

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        for size in 3, 4, 6:
            write_chain(cls.folder / "relu.onnx", [size], ("Relu",))
            cls.ask("build", "relu.onnx", "-o", size, "--precision", "fixed<40,40>")

    def assert_file_holds(self, file, expected, *options):
        result = self.attempt("run", expected.shape[1], file, *options, "-o", "out.npy", "--engine", "interpreter")
        self.assertEqual(result.returncode, 0, result.stdout)
        np.testing.assert_array_equal(np.load(self.folder / "out.npy"), expected)
        return json.loads(result.stdout)["input_sources"][0]["links"]

    def assert_reads(self, links, expected, *options, forms=FORMATS):
        for form in forms:
            (self.folder / form).write_text(pattern(form, links))
            arrangement = self.assert_file_holds(form, expected, *options)
        return arrangement

    def assert_refuses(self, cause, links, size, *options, forms=FORMATS):
        for form in forms:
            (self.folder / form).write_text(pattern(form, links))
            self.assertRegex(self.refusal("run", size, form, *options, "-o", "none.npy"), f"^{form}: .*{cause}")

    def test_links_take_events_in_turn(self):
        for turns, step, count in (2, 4, 4), (3, 3, 7), (3, 9, 2), (6, 2, 13):
            with self.subTest(turns=turns, count=count):
                self.assert_reads(in_turn(events(count, 6), turns, step), events(count, 6))
        x = events(5, 6)
        self.assertEqual(self.assert_reads(in_turn(x, 2, 4)[::-1], x), "links (9, 8 in turn)")
        self.assert_reads(in_turn(np.pad(x, ((0, 0), (0, 6))), 2, 8), x)

    def test_groups_of_links_take_events_in_turn(self):
        x = events(7, 6)
        arrangement = self.assert_reads(in_turn(x[:, ::2], 3, 4) + in_turn(x[:, 1::2], 3, 4, start=1), x)
        self.assertEqual(arrangement, "links (8, 9, 10 in turn), (11, 12, 13 in turn), frame by frame")
        self.assert_reads([*in_turn(x[:, :5], 3, 4), link(x[:, 5:], 2, 4)], x)

    def test_skewed_links(self):
        x = events(4, 6)
        for starts in (0, 1, 2), (5, 0, 0), (3, 4, 3):
            self.assert_reads([link(x[:, at::3], start) for at, start in enumerate(starts)], x)
        self.assert_reads([link(x[:1, ::2]), {}, link(x[:1, 1::2], 2)], x[:1])

    def test_unequal_links_follow_one_another(self):
        x = events(4, 6)
        for cuts in [4], [1], [3, 5]:
            self.assert_reads([link(part) for part in np.split(x, cuts, axis=1)], x)

    def test_what_a_file_cannot_say_is_asked_for(self):
        x = events(4, 6)
        half_a_period_late = [link(x[:, ::2]), link(x[:, 1::2], 4)]
        a_period_late = [link(x[:, ::2]), link(x[:, 1::2], 9)]
        unstaggered = [link(x[::2]), link(x[1::2])]
        for links, turns in (half_a_period_late, 1), (a_period_late, 1), (unstaggered, 2):
            self.assert_refuses("--link-turns", links, 6)
            self.assert_reads(links, x, "--link-turns", turns)
        self.assert_refuses("--link-turns", in_turn(x, 2, 3), 6, forms=["v1"])
        self.assert_reads(in_turn(x, 2, 3), x, "--link-turns", 2)

        y = events(4, 3)
        for parts, order in ((y[:, :2], y[:, 2:]), "links"), ((y[:, ::2], y[:, 1:2]), "frames"):
            self.assert_refuses("--link-order", [link(part) for part in parts], 3)
            self.assert_reads([link(part) for part in parts], y, "--link-order", order)
        self.assert_reads([link(x[:, :3]), link(x[:, 3:])], x, "--link-order", "links")

    def test_links_are_chosen_by_number(self):
        x = events(4, 4)
        links = [link(x[:, 1::2]), link(x), link(x[:, ::2])]
        self.assert_refuses("more than the 4 word.*--links", links, 4)
        self.assert_reads(links, x, "--links", "010,8")
        self.assert_refuses("no link 3", links, 4, "--links", 3)

    def test_a_missing_packet_is_named(self):
        x = events(4, 4)
        self.assert_refuses("link 9 has no packet for event 3", [link(x[:, ::2]), link(x[:3, 1::2], 1)], 4)
        self.assert_refuses("frame 0: a packet ends 4 word", [link(x)], 6)

    def test_what_we_write_is_read_back(self):
        x = events(5, 6)
        x[1:3] = 0
        np.save(self.folder / "x.npy", x)
        for version in 1, 2:
            for links in 1, 2, 4, 6, 7:
                layout = "--emp-version", version, "--emp-links", links
                self.ask("run", 6, "x.npy", "-o", "own.txt", *layout, "--engine", "interpreter")
                self.assert_file_holds("own.txt", x)

    def test_compressed_files(self):
        x = events(4, 6)
        for pack in gzip.compress, lzma.compress:
            (self.folder / "packed").write_bytes(pack(pattern("apx", in_turn(x, 2, 4)).encode()))
            self.assert_file_holds("packed", x)

    @unittest.skipUnless(SHARED.is_dir(), "../shared/cases is not there")
    def test_files_in_the_layout_of_cmssw(self):
        files = sorted(SHARED.glob("*.txt*"))
        self.assertGreaterEqual(len(files), 9)
        for file in files:
            with self.subTest(file.name):
                self.assert_file_holds(
                    file, events(2, 3) if "apx" in file.name else events(4, 6 if "tmux" in file.name else 4)
                )
