"""What tools make of a design's sources: its VHDL, its memory files from any folder, and its deep FIFOs."""

import os
import shutil
import subprocess

from jobs import BoardTest

# Stands in for the Verilog module, and gives back three of the lanes that it is given.
VHDL_STAND_IN = """library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
entity net_top is
  port (clk, rst : in std_logic;
        x_tdata : in std_logic_vector(215 downto 0);
        x_tvalid, x_tlast, add3_tready : in std_logic_vector(2 downto 0);
        x_tready, add3_tvalid, add3_tlast : out std_logic_vector(2 downto 0);
        add3_tdata : out std_logic_vector(119 downto 0));
end entity;
architecture stand_in of net_top is
begin
  add3_tdata <= '0' & x_tdata(208 downto 170) & '0' & x_tdata(136 downto 98) & '0' & x_tdata(64 downto 26);
end architecture;
"""

VHDL_BENCH = """library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
use work.net_pkg.all;
entity bench is
end entity;
architecture plain of bench is
  signal x : net_x_lanes;
  signal y : net_add3_lanes;
begin
  under_test : entity work.net_vhdl
    port map (clk => '0', rst => '0', x_tdata => x, x_tvalid => "000", x_tlast => "000", add3_tdata => y,
              add3_tready => "000");
  process
  begin
    for lane in x'range loop
      x(lane) <= to_signed(100 * lane - 700, 13);
    end loop;
    wait for 1 ns;
    for lane in y'range loop
      assert y(lane) = 100 * (lane / 3 * 5 + lane mod 3 + 2) - 700 severity failure;
    end loop;
    assert net_x_fraction_bits = 8 and net_latency > 0 severity failure;
    report "lanes match";
    wait;
  end process;
end architecture;
"""


class SourcesTest(BoardTest):
    def run_in(self, folder, *command, check=True):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        self.assertEqual(done.returncode == 0, check, done.stdout + done.stderr)
        return done.stdout + done.stderr

    def test_the_vhdl_entity_puts_lanes_where_the_verilog_has_them(self):
        vhdl = self.copied_network().design / "rtl/vhdl"
        (vhdl / "bench.vhd").write_text(VHDL_BENCH)
        (vhdl / "stand_in.vhd").write_text(VHDL_STAND_IN)
        for standard in "--std=93c", "--std=08":
            self.run_in(vhdl, "ghdl", "-a", standard, "stand_in.vhd", "net_pkg.vhd", "net_vhdl.vhd", "bench.vhd")
            self.assertIn("lanes match", self.run_in(vhdl, "ghdl", "--elab-run", standard, "bench"))

    def test_memory_files_are_found_from_any_folder(self):
        rtl = self.example("fir_fixed") / "rtl"
        elsewhere = self.folder / "elsewhere"
        shutil.copytree(rtl / "test", elsewhere / "test")
        sources = [os.path.relpath(file, elsewhere) for file in (*rtl.glob("*.v"), *rtl.glob("test/*.v"))]
        self.run_in(elsewhere, "iverilog", "-o", "bench.vvp", *sources)
        self.assertIn("PASS", self.run_in(elsewhere, "vvp", "bench.vvp"))
        self.run_in(elsewhere, "yosys", "-q", "-p", "hierarchy -top fir_fixed_top", *rtl.glob("*.v"))

        moved = self.folder / "moved"
        moved.mkdir()
        for file in rtl.glob("*.mem"):
            shutil.move(file, moved)
        self.assertIn("cannot find", self.run_in(elsewhere, "vvp", "bench.vvp", check=False))
        self.run_in(elsewhere, "iverilog", f'-DHEADRACE_MEMORY_FOLDER="{moved}"', "-o", "bench.vvp", *sources)
        self.assertIn("PASS", self.run_in(elsewhere, "vvp", "bench.vvp"))

    def test_a_design_with_off_chip_memory_stands_alone(self):
        rtl = self.example("jacobi_small") / "rtl"
        self.assertEqual(self.run_in(rtl, "verilator", "--lint-only", "-Wall", *rtl.glob("*.v")), "")
        self.run_in(rtl, "iverilog", "-o", self.folder / "bench.vvp", *rtl.glob("*.v"), *rtl.glob("test/*.v"))
        self.assertIn("PASS", self.run_in(rtl, "vvp", self.folder / "bench.vvp"))
        self.assertTrue(self.ask("verify", "jacobi_small", "--events", 2)["passed"])

    def test_each_part_has_its_name_in_the_vendors_script(self):
        self.write_network("net.onnx", 1)
        for device in "ku115", "ku15p", "zu9eg", "k26", "u250", "u55c":
            self.assertTrue(self.ask("build", "net.onnx", "--device", device, "-o", "part")["fits"])
            for script in "build.tcl", "package_ip.tcl":
                self.assertIn(f"-part {{xc{device}-", (self.folder / "part/rtl/vivado" / script).read_text())

    def test_a_deep_fifo_is_block_ram(self):
        rtl = self.example("subtract_mean") / "rtl"
        script = "chparam -set WIDTH 36 -set DEPTH 1000 subtract_mean_fifo; synth_xilinx -top subtract_mean_fifo; stat"
        cells = self.run_in(rtl, "yosys", "-p", script, *rtl.glob("*.v")).split("design hierarchy")[-1]
        self.assertRegex(cells, r"RAMB36E1 +1\n")
        self.assertNotIn("RAM64", cells)
