"""NumPy and h5py as the other side of each format.

peer.py write FOLDER    makes the fixtures
peer.py show FILE       prints each array as: name, dtype, shape, values
"""

import os
import sys
from pathlib import Path

import h5py
import numpy as np

DTYPES = ["b1", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", "g"]


def ramp(*shape, start=0):
    return (start + np.arange(np.prod(shape), dtype="f4")).reshape(shape)


def extremes(dtype):
    if dtype.kind == "b":
        return np.array([False, True])
    if dtype.kind == "f":
        return np.array([-np.finfo(dtype).smallest_subnormal, np.finfo(dtype).max], dtype)
    return np.array([np.iinfo(dtype).min, np.iinfo(dtype).max], dtype)


def save_both(stem, **arrays):
    np.savez_compressed(f"{stem}.npz", **arrays)
    with h5py.File(f"{stem}.h5", "w") as file:
        file.update(arrays)


def write_layouts():
    values = ramp(7, 3, 4)
    fortran = np.asfortranarray(values.astype(">i2"))
    np.save("plain.npy", values)
    np.save("fortran.npy", fortran)
    np.save("fortran5.npy", np.asfortranarray(ramp(3, 2, 1, 4, 5)))
    np.save("fortran2.npy", np.asfortranarray(ramp(3, 5)))
    with open("version3.npy", "wb") as file:
        np.lib.format.write_array(file, values, version=(3, 0))
    np.savez("stored.npz", x=values)
    np.savez_compressed("deflated.npz", x=values)
    np.savez_compressed("fortran.npz", x=fortran)
    with h5py.File("plain.h5", "w") as file:
        file["x"] = values
    with h5py.File("packed.h5", "w", userblock_size=1024, libver="latest") as file:
        file.create_dataset("a/b/x", data=values, dtype=">f8", chunks=(2, 2, 3), compression="gzip", shuffle=True)


def write_obstacles():
    np.savez("obstacles.npz", text=["a"], objects=np.array([{}]), complex=[1j], records=np.zeros(1, "i4,f4"), x=[1])
    with open("twice.npy", "wb") as file:
        np.save(file, ramp(2))
        np.save(file, ramp(2))
    with h5py.File("obstacles.h5", "w") as file:
        file["x"] = 2.5
        file["text"] = "a"
        file["alias"] = h5py.SoftLink("/x")
        file["group/loop"] = file["/"]
        file["external"] = h5py.ExternalLink("plain.h5", "/x")
        file["indirect"] = h5py.SoftLink("/external")
        file.create_dataset("raw", (4,), "f4", external=[("plain.npy", 0, 16)])
        layout = h5py.VirtualLayout((7, 3, 4), "f4")
        layout[:] = h5py.VirtualSource("plain.h5", "x", (7, 3, 4))
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("vast", (1 << 40,), "f4", chunks=(16,))
        file.attrs.update(variable=["one", "twö"], fixed=np.array([b"ab", b"c"]), single="s", empty=[], number=1)
    with h5py.File("deep.h5", "w") as file:
        file["g/" * 40 + "x"] = 1


def write_events():
    save_both("first", a=ramp(3, 2, 2), b=ramp(3, start=50), truth=[[0, 0, 1], [1, 0, 0], [0, 0, 0]])
    save_both("second", a=ramp(2, 4, start=12).astype("f8"), b=[[53], [54]], label=[1, 2])
    save_both("uneven", a=ramp(3, 2, 2), b=ramp(2))
    save_both("twins", p=ramp(2, 4), q=ramp(2, 4))
    save_both("bad_label", p=ramp(2, 4), y=[0, 3])
    save_both("no_events", a=np.zeros((0, 2, 2), "f4"), b=np.zeros(0, "f4"))


def write_pandas_frame():
    """A frame in pandas' fixed format, whose blocks hold its columns out of order."""
    names = ["a", "b", "c", "d"]
    with h5py.File("frame.h5", "w") as file:
        file.attrs["PYTABLES_FORMAT_VERSION"] = np.bytes_("2.1")
        group = file.create_group("df")
        group.attrs["pandas_type"] = np.bytes_("frame")
        group["axis0"] = np.array(names, "S")
        for number, (columns, dtype) in enumerate([([3, 0, 2], "f4"), ([1], "i8")]):
            group[f"block{number}_items"] = np.array(names, "S")[columns]
            group[f"block{number}_values"] = ramp(3, 4)[:, columns].astype(dtype)


def write(folder):
    os.chdir(folder)
    arrays = {}
    for dtype in map(np.dtype, DTYPES):
        arrays[f"little_{dtype.str[1:]}"] = extremes(dtype)
        if dtype != np.longdouble:
            arrays[f"big_{dtype.str[1:]}"] = extremes(dtype).astype(dtype.newbyteorder(">"))
    save_both("dtypes", **arrays)
    write_layouts()
    write_obstacles()
    write_events()
    write_pandas_frame()


def show(path):
    arrays = {}
    if path.suffix == ".h5":
        h5py.File(path).visititems(lambda n, x: arrays.update({n: x[()]}) if isinstance(x, h5py.Dataset) else None)
    else:
        arrays = np.load(path) if path.suffix == ".npz" else {"": np.load(path)}
    for name in sorted(arrays):
        array = arrays[name]
        values = [np.format_float_positional(v, trim="-") if array.dtype.kind == "f" else v for v in array.flat]
        print(name, array.dtype.kind + str(array.itemsize), list(array.shape), *values)


if __name__ == "__main__":
    {"write": write, "show": show}[sys.argv[1]](Path(sys.argv[2]))
