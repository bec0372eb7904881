"""The C driver sets up and runs designs in Verilator, through its two callbacks, at a base address that is not zero."""

import ctypes
import random
import unittest
from collections import deque

from jobs import BASE, LLP, BoardTest
from terminal import IS_LONG
from verilated import Verilated

STREAM_BYTES = 8
ARRAY_BASE = 0x8_0000_0FF0
READ = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_uint32, ctypes.POINTER(ctypes.c_uint32))
WRITE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_uint32, ctypes.c_uint32)
ERROR_NAME, ERROR_COUNT, ERROR_VALUE, ERROR_HARDWARE, ERROR_IMAGE, ERROR_RUNNING = range(2, 8)
RUNNING_AND_DONE = 3


class Device(ctypes.Structure):
    _fields_ = [("read", READ), ("write", WRITE), ("context", ctypes.c_void_p)]


def doubles(values):
    return (ctypes.c_double * len(values))(*values), ctypes.c_size_t(len(values))


class Board:
    """What a processor system has around the design: an AXI4-Lite master, DMA engines and memory, all with pauses."""

    def __init__(self, job, folder):
        self.interface = job.interface
        self.top = Verilated(job, folder, STREAM_BYTES)
        self.device = Device(READ(self.read), WRITE(self.write))
        self.pause = random.Random(1)
        # For each channel into the design, the words that wait; for each channel out of it, those that have come.
        self.sent, self.received = {}, {}
        self.add_channel("s_axil_aw", self.sent)
        self.add_channel("s_axil_w", self.sent)
        self.add_channel("s_axil_ar", self.sent)
        self.add_channel("s_axil_b", self.received)
        self.add_channel("s_axil_r", self.received)
        for side, queues in ("inputs", self.sent), ("outputs", self.received):
            for port in self.interface[side]:
                if port["wrapper_prefix"]:
                    self.add_channel(port["wrapper_prefix"] + "_t", queues)
        self.memory = {}
        if self.interface["off_chip"]:
            for channel in "ar", "aw", "w":
                self.add_channel(f"m_axi_{channel}", self.received)
            for channel in "r", "b":
                self.add_channel(f"m_axi_{channel}", self.sent)
        for level in [0, 1] * 8:
            self.top.clock(level)
        self.top["aresetn"] = 1

    @staticmethod
    def add_channel(prefix, queues):
        queues[prefix] = deque()

    def cycle(self):
        top = self.top
        for prefix, words in self.sent.items():
            if words and not top[prefix + "valid"] and self.pause.random() > 0.3:
                for name, value in (words.popleft() | {"valid": 1}).items():
                    top[prefix + name] = value
        for prefix in self.received:
            top[prefix + "ready"] = self.pause.random() > 0.3
        top.clock(0)
        moving = [prefix for prefix in (*self.sent, *self.received) if top[prefix + "valid"] and top[prefix + "ready"]]
        for prefix in filter(self.received.__contains__, moving):
            fields = (
                name for name in ("addr", "len", "data", "strb", "keep", "last", "resp") if prefix + name in top.pins
            )
            self.received[prefix].append({name: top[prefix + name] for name in fields})
        top.clock(1)
        for prefix in filter(self.sent.__contains__, moving):
            top[prefix + "valid"] = 0
        if self.interface["off_chip"]:
            self.serve_memory(self.interface["off_chip"]["bus_bits"] // 8)

    def serve_memory(self, size):
        reads, writes, beats = (self.received[f"m_axi_{channel}"] for channel in ("ar", "aw", "w"))
        while reads:
            burst = reads.popleft()
            for beat in range(burst["len"] + 1):
                data = int.from_bytes(self.load(burst["addr"] + beat * size, size), "little")
                self.sent["m_axi_r"].append({"data": data, "last": beat == burst["len"]})
        while writes and len(beats) > writes[0]["len"]:
            burst = writes.popleft()
            for at in range(burst["addr"], burst["addr"] + (burst["len"] + 1) * size, size):
                beat = beats.popleft()
                self.memory.update({at + i: beat["data"] >> 8 * i & 255 for i in range(size) if beat["strb"] >> i & 1})
            self.sent["m_axi_b"].append({})

    def load(self, address, size):
        return bytes(self.memory.get(address + i, 0) for i in range(size))

    def wait_for(self, condition):
        for _ in range(100_000):
            if condition():
                return
            self.cycle()
        raise TimeoutError

    def answer(self, channel):
        self.wait_for(lambda: self.received[channel])
        return self.received[channel].popleft()

    def read(self, _, offset, value):
        self.sent["s_axil_ar"].append({"addr": BASE + offset})
        answer = self.answer("s_axil_r")
        value[0] = answer["data"]
        return answer["resp"]

    def write(self, _, offset, value):
        self.sent["s_axil_aw"].append({"addr": BASE + offset})
        self.sent["s_axil_w"].append({"data": value, "strb": 15})
        return self.answer("s_axil_b")["resp"]

    def send(self, port, packet):
        for at in range(0, len(packet), STREAM_BYTES):
            beat = packet[at : at + STREAM_BYTES]
            fields = {"data": int.from_bytes(beat, "little"), "keep": (1 << len(beat)) - 1}
            self.sent[port["wrapper_prefix"] + "_t"].append(fields | {"last": at + STREAM_BYTES >= len(packet)})

    def receive(self, port):
        packet, beat = b"", {"last": 0}
        while not beat["last"]:
            beat = self.answer(port["wrapper_prefix"] + "_t")
            packet += beat["data"].to_bytes(STREAM_BYTES, "little")[: beat["keep"].bit_length()]
        return packet

    def function(self, name):
        return getattr(self.top.library, self.interface["top"].removesuffix("top") + name)

    def call(self, name, *arguments):
        return self.function(name)(ctypes.byref(self.device), *arguments)


class DriverTest(BoardTest):
    def packed(self, board, name, values):
        room = ctypes.create_string_buffer(board.function("input_size")(name.encode(), ctypes.c_size_t(len(values))))
        self.assertEqual(board.function("pack")(name.encode(), *doubles(values), room), 0)
        return room.raw

    def assert_unpacks_to(self, board, name, packet, expected):
        values, count = doubles([0] * len(expected))
        self.assertEqual(board.function("output_size")(name.encode(), count), len(packet))
        self.assertEqual(board.function("unpack")(name.encode(), packet, count, values), 0)
        self.assertEqual(list(values), expected)

    def assert_reads(self, board, name, expected):
        values, count = doubles([0] * len(expected))
        self.assertEqual(board.call("get", name.encode(), values, count), 0)
        self.assertEqual(list(values), expected)

    def play(self, job):
        board = Board(job, job.design / "verilated")
        self.assertEqual(board.call("check"), 0)
        for name, values in job.settings.items():
            self.assertEqual(board.call("set", name.encode(), *doubles(values)), 0)
            self.assert_reads(board, name, values)
        if job.image:
            image = job.image.read_bytes()
            self.assertEqual(board.call("load_image", image, ctypes.c_size_t(len(image))), 0)
        for name, values in job.arrays_before.items():
            board.memory.update(enumerate(self.packed(board, name, values), ARRAY_BASE))
            self.assertEqual(board.call("set_base", name.encode(), ctypes.c_uint64(ARRAY_BASE)), 0)
        self.assertEqual((board.call("enable_interrupt", 1), board.call("start", job.events)), (0, 0))

        def packets(port, events):
            return events if port["data_dependent"] else [[value for event in events for value in event]]

        for port in board.interface["inputs"]:
            for values in packets(port, job.inputs[port["name"]]):
                board.send(port, self.packed(board, port["name"], values))
        board.wait_for(lambda: board.top["irq"])
        word = ctypes.c_uint32()
        self.assertEqual((board.call("status", ctypes.byref(word)), word.value), (0, RUNNING_AND_DONE))
        for port in board.interface["outputs"]:
            name = port["name"]
            self.assertEqual((board.call("events", name.encode(), ctypes.byref(word)), word.value), (0, job.events))
            if not port["wrapper_prefix"]:
                self.assert_reads(board, name, job.outputs[name][-1])
                continue
            for values in packets(port, job.outputs[name]):
                self.assert_unpacks_to(board, name, board.receive(port), values)
        for name, values in job.arrays_after.items():
            self.assert_unpacks_to(board, name, board.load(ARRAY_BASE, 4 * len(values)), values)
        return board

    def test_jacobi(self):
        board = self.play(self.jacobi())
        self.assertEqual(board.call("set_base", b"grid", ctypes.c_uint64(0)), ERROR_RUNNING)
        self.assertEqual(board.call("set_base", b"grid", ctypes.c_uint64(2)), ERROR_VALUE)

    def test_a_reloaded_network(self):
        job = self.reloaded_network()
        board = self.play(job)
        image = job.image.read_bytes()
        self.assertEqual(board.call("stop"), 0)
        for damaged, error in (image[:-8], ERROR_IMAGE), (image[:16] + bytes(8) + image[24:], ERROR_HARDWARE):
            self.assertEqual(board.call("load_image", damaged, ctypes.c_size_t(len(damaged))), error)

    def test_a_scalar(self):
        board = self.play(self.zero_suppression())
        self.assertEqual(board.call("set", b"threshold", *doubles([1])), ERROR_RUNNING)
        self.assertEqual(board.call("stop"), 0)
        self.assertEqual(board.call("set", b"threshold", *doubles([1024])), ERROR_VALUE)
        self.assertEqual(board.call("set", b"threshold", *doubles([1, 2])), ERROR_COUNT)
        self.assertEqual(board.call("set", b"charges", *doubles([1])), ERROR_NAME)
        self.assert_reads(board, "threshold", [900])

    def test_packets_and_a_scalar_output(self):
        self.play(self.peak_finder())

    @unittest.skipUnless(LLP.is_dir(), "../shared/llp is not there")
    @unittest.skipUnless(IS_LONG, "a long test")
    def test_the_tagger(self):
        self.play(self.tagger())
