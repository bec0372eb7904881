"""A bench of cocotbext-axi's models around a design's wrapper. It shares no code with Headrace, and knows a design only
by its interface.json. Run as a program, it builds the Verilog with Icarus and plays a job."""

import itertools
import json
import os
import random
import struct
import sys
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from cocotbext.axi import (
    AxiBus,
    AxiLiteBus,
    AxiLiteMaster,
    AxiRam,
    AxiResp,
    AxiStreamBus,
    AxiStreamFrame,
    AxiStreamSink,
    AxiStreamSource,
)

JOB = json.loads(Path(os.environ["BOARD_JOB"]).read_text())
INTERFACE = JOB["interface"]
REGISTERS = INTERFACE["registers"]
# Above 4 GiB, and so placed that streams start inside a beat and cross 4 KiB.
ARRAY_BASE = 0x1_2345_0F08


def pattern(value, element):
    if element["kind"] == "float":
        return int.from_bytes(struct.pack("<f", value), "little")
    top = 1 << (element["width"] - element["signed"])
    whole = min(max(round(value / element["scale"]), -top if element["signed"] else 0), top - 1)
    return whole % (1 << element["width"])


def stream_bytes(values, port):
    words = [values[at : at + port["lanes"]] for at in range(0, len(values), port["lanes"])]
    element = port["element"]
    numbers = (sum(pattern(x, element) << lane * element["width"] for lane, x in enumerate(word)) for word in words)
    return b"".join(number.to_bytes(port["word_bytes"], "little") for number in numbers)


def array_bytes(values, array):
    return b"".join(pattern(value, array["element"]).to_bytes(array["element_bytes"], "little") for value in values)


def pauses():
    while True:
        yield from [random.random() < 0.3] * random.choice([1, 1, 1, 2, 9])


def packets(events, port):
    """A port with a fixed rate gets two events in its first packet, and the rest in another."""
    cuts = range(len(events) + 1) if port["data_dependent"] else [0, 2, len(events)]
    return [stream_bytes([*itertools.chain(*events[first:end])], port) for first, end in itertools.pairwise(cuts)]


class Board:
    async def power_up(self, dut):
        self.dut = dut
        dut.aresetn.value = 0
        cocotb.start_soon(Clock(dut.aclk, 10, "ns").start())
        cocotb.start_soon(Clock(dut.design_clk, JOB["design_period"], "ns").start())
        await ClockCycles(dut.aclk, 16)
        clocking = (dut.aclk, dut.aresetn, False)
        self.lite = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), *clocking)
        self.sources, self.sinks = (
            {
                port["name"]: model(AxiStreamBus.from_prefix(dut, port["wrapper_prefix"]), *clocking)
                for port in INTERFACE[side]
                if port["wrapper_prefix"]
            }
            for side, model in (("inputs", AxiStreamSource), ("outputs", AxiStreamSink))
        )
        buses = [self.lite]
        if INTERFACE["off_chip"]:
            self.ram = AxiRam(AxiBus.from_prefix(dut, "m_axi"), *clocking, size=2**40)
            buses.append(self.ram)
        channels = [*self.sources.values(), *self.sinks.values()]
        for bus in buses:
            writes, reads = bus.write_if, bus.read_if
            channels += [writes.aw_channel, writes.w_channel, writes.b_channel, reads.ar_channel, reads.r_channel]
            writes.log.setLevel("ERROR")
            reads.log.setLevel("ERROR")
        for channel in channels:
            channel.set_pause_generator(pauses())
            channel.log.setLevel("ERROR")
        dut.aresetn.value = 1
        await ClockCycles(dut.aclk, 4)

    async def write(self, offset, value, expected=AxiResp.OKAY, size=4):
        answer = await self.lite.write(JOB["base"] + offset, value.to_bytes(size, "little"))
        assert answer.resp == expected, hex(offset)

    async def read(self, offset, expected=AxiResp.OKAY, size=4):
        answer = await self.lite.read(JOB["base"] + offset, size)
        assert answer.resp == expected, hex(offset)
        return int.from_bytes(answer.data, "little")

    async def status(self):
        word = await self.read(REGISTERS["status"])
        return {name for name, bit in REGISTERS["status_bits"].items() if word >> bit & 1}

    async def stop(self):
        await self.write(REGISTERS["control"], 0)
        while await self.status():
            pass

    def arrays(self):
        for number, array in enumerate(INTERFACE["off_chip"]["arrays"] if INTERFACE["off_chip"] else []):
            yield array, ARRAY_BASE + (number << 28)

    async def set_up(self):
        for setting in REGISTERS["settings"]:
            for i, value in enumerate(JOB["settings"].get(setting["name"], [])):
                word, lane = divmod(i, setting["lanes"])
                offset = setting["offset"] + word * setting["word_stride"] + lane * setting["lane_stride"]
                await self.write(offset, pattern(value, setting["element"]))
                assert await self.read(offset) == pattern(value, setting["element"])
        if JOB["image"]:
            image = Path(JOB["image"]).read_bytes()
            assert image[:12] == b"HEADRACE\1\0\0\0" and image[16:24][::-1].hex() == INTERFACE["hash"]
            for offset, value in struct.iter_unpack("<II", image[24:]):
                await self.write(offset, value)
            for offset, value in struct.iter_unpack("<II", image[24:]):
                assert await self.read(offset) == value
        for array, base in self.arrays():
            await self.write(array["base_register"], base, size=8)
        await self.write(REGISTERS["event_limit"], JOB["events"])
        await self.write(REGISTERS["interrupt_enable"], 1)

    async def start(self):
        for array, base in self.arrays():
            self.ram.write(
                base - 8, b"guarding" + array_bytes(JOB["arrays_before"][array["name"]], array) + b"guarding"
            )
        await self.write(REGISTERS["control"], 1)

    async def interrupt(self):
        if not self.dut.irq.value:
            await RisingEdge(self.dut.irq)

    async def run_and_check(self):
        await self.start()
        for port in INTERFACE["inputs"]:
            for packet in packets(JOB["inputs"][port["name"]], port):
                await self.sources[port["name"]].send(AxiStreamFrame(packet))
        for port in INTERFACE["outputs"]:
            for packet in packets(JOB["outputs"][port["name"]], port) if port["wrapper_prefix"] else []:
                assert bytes((await self.sinks[port["name"]].recv()).tdata) == packet, port["name"]
        await self.interrupt()
        assert await self.status() == {"running", "done"}
        for array, base in self.arrays():
            expected = b"guarding" + array_bytes(JOB["arrays_after"][array["name"]], array) + b"guarding"
            assert self.ram.read(base - 8, len(expected)) == expected, array["name"]
        for count in REGISTERS["counts"]:
            assert await self.read(count["offset"]) == JOB["events"], count["name"]
        for scalar in REGISTERS["scalar_outputs"]:
            assert await self.read(scalar["offset"]) == pattern(
                JOB["outputs"][scalar["name"]][-1][0], scalar["element"]
            )
        await self.stop()
        assert not self.dut.irq.value


async def ready_board(dut):
    board = Board()
    await board.power_up(dut)
    await board.set_up()
    return board


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def registers_answer(dut):
    board = await ready_board(dut)
    assert f"{await board.read(REGISTERS['hash'], size=8):016x}" == INTERFACE["hash"]
    assert await board.read(REGISTERS["event_limit"]) == JOB["events"]
    unmapped = (1 << REGISTERS["address_bits"]) - 4
    await board.read(unmapped, AxiResp.SLVERR)
    await board.write(unmapped, 1, AxiResp.SLVERR)
    await board.write(REGISTERS["hash"], 1, AxiResp.SLVERR)
    await board.write(REGISTERS["control"], 1, AxiResp.SLVERR, size=2)
    assert await board.status() == set()


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def runs_give_the_emulators_bits(dut):
    board = await ready_board(dut)
    for _ in range(JOB["runs"]):
        await board.run_and_check()


@cocotb.test(timeout_time=2, timeout_unit="ms", skip=not INTERFACE["off_chip"])
async def a_stop_among_bursts_leaves_the_bus_sound(dut):
    board = await ready_board(dut)
    for cycles in (20, 90, 170):
        await board.start()
        await ClockCycles(dut.aclk, cycles)
        await board.stop()
    await board.run_and_check()


@cocotb.test(timeout_time=2, timeout_unit="ms", skip=not INTERFACE["off_chip"])
async def error_responses_are_reported(dut):
    async def refuse(*_):
        raise ValueError("no memory here")

    board = await ready_board(dut)
    for half, method, bit in (board.ram.read_if, "_read", "read_error"), (board.ram.write_if, "_write", "write_error"):
        setattr(half, method, refuse)
        await board.start()
        await board.interrupt()
        assert await board.status() == {"running", bit}
        await board.stop()
        delattr(half, method)
    await board.run_and_check()


if __name__ == "__main__":
    runner = get_runner("icarus")
    top = INTERFACE["wrapper"]
    runner.build(sources=JOB["sources"], hdl_toplevel=top, parameters=JOB["parameters"], timescale=("1ns", "1ps"))
    tests, failures = get_results(runner.test(test_module="cocotb_bench", hdl_toplevel=top, seed=1))
    sys.exit(0 if tests > 0 and failures == 0 else 1)
