"""Evaluates BLIF and AIGER files in NumPy. It shares nothing with Headrace, Yosys or ABC."""

import functools
import sys

import numpy as np

sys.setrecursionlimit(20_000)


def evaluate_blif(path, make_rows):
    inputs, outputs, covers = [], [], {}
    for line in path.read_text().replace("\\\n", " ").splitlines():
        words = line.split("#")[0].split()
        if words[:1] == [".inputs"]:
            inputs += words[1:]
        elif words[:1] == [".outputs"]:
            outputs += words[1:]
        elif words[:1] == [".names"]:
            cubes = []
            covers[words[-1]] = words[1:-1], cubes
        elif words and not words[0].startswith("."):
            cubes.append(words)
    rows = make_rows(len(inputs))

    @functools.cache
    def value(net):
        if net in inputs:
            return rows[:, inputs.index(net)] == 1
        operands, cubes = covers[net]
        matched = np.zeros(len(rows), bool)
        for cube in cubes:
            wanted = [value(name) == (bit == "1") for name, bit in zip(operands, cube[0], strict=False) if bit != "-"]
            matched |= np.all(wanted, axis=0)
        return ~matched if cubes and cubes[0][-1] == "0" else matched

    return rows, np.stack([value(net) for net in outputs], axis=1)


def evaluate_aiger(path, make_rows):
    with path.open("rb") as file:
        _, inputs, _, outputs, gates = map(int, file.readline().split()[1:])
        results = [int(file.readline()) for _ in range(outputs)]

        def delta():
            byte = file.read(1)[0]
            return byte if byte < 128 else byte - 128 + 128 * delta()

        rows = make_rows(inputs)
        values = [np.zeros(len(rows), bool), *(rows.T == 1)]

        def value(literal):
            return values[literal // 2] ^ bool(literal % 2)

        for _ in range(gates):
            first = 2 * len(values) - delta()
            values.append(value(first) & value(first - delta()))
    return rows, np.stack([value(literal) for literal in results], axis=1)
