"""A design's wrapper in Verilator, with its C driver, as one library that ctypes calls."""

import ctypes
import re
import subprocess

SHIM = """#include <cstring>
#include "Vtop.h"
static Vtop top;
double sc_time_stamp() {{ return 0; }}
extern "C" void evaluate() {{ top.eval(); }}
extern "C" void* pin(const char* name) {{
{pins}
  return nullptr;
}}
"""


def includes(files):
    return "".join(f'#include "{file}"\n' for file in files)


class Verilated:
    def __init__(self, job, folder, stream_bytes):
        top = job.interface["wrapper"]
        folder.mkdir()
        verilate = ["verilator", "--cc", "--prefix", "Vtop", "--Mdir", folder, "--top-module", top]
        subprocess.run([*verilate, f"-GSTREAM_BYTES={stream_bytes}", *job.sources], check=True)
        header = (folder / "Vtop.h").read_text()
        widths = {name: int(high) + 1 for name, high in re.findall(r"VL_(?:IN|OUT)\w*\(&(\w+),(\d+),", header)}
        lines = (f'  if (std::strcmp(name, "{name}") == 0) return &top.{name};' for name in widths)
        (folder / "shim.cc").write_text(includes(sorted(folder.glob("*.cpp"))) + SHIM.format(pins="\n".join(lines)))
        root = subprocess.check_output(["verilator", "--getenv", "VERILATOR_ROOT"], text=True).strip()
        (driver,) = job.design.glob("driver/*.c")
        subprocess.run(["cc", "-std=c99", "-fPIC", "-c", driver, "-o", "driver.o"], cwd=folder, check=True)
        compiler = ["c++", "-w", "-fPIC", "-fno-gnu-unique", f"-I{root}/include", f"-I{root}/include/vltstd"]
        # Verilator's own code takes longer to compile than these designs, so they share it.
        runtime = job.design.parent / "runtime.o"
        if not runtime.exists():
            source = includes(["verilated.cpp", "verilated_threads.cpp"])
            subprocess.run([*compiler, "-xc++", "-c", "-", "-o", runtime], input=source, text=True, check=True)
        linking = ["-shared", "-Wl,-Bsymbolic", "shim.cc", "driver.o", runtime, "-o", "top.so"]
        subprocess.run([*compiler, *linking], cwd=folder, check=True)
        self.library = ctypes.CDLL(folder / "top.so")
        self.library.pin.restype = ctypes.c_void_p
        self.pins = {
            name: (ctypes.c_char * ((width + 7) // 8)).from_address(self.library.pin(name.encode()))
            for name, width in widths.items()
        }

    def __getitem__(self, name):
        return int.from_bytes(self.pins[name].raw, "little")

    def __setitem__(self, name, value):
        self.pins[name].raw = int(value).to_bytes(len(self.pins[name]), "little")

    def clock(self, level):
        self["aclk"] = level
        self.library.evaluate()
