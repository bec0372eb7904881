"""Writes .npz files. np.savez would take some names for its own arguments, and needs whole arrays in memory."""

from __future__ import annotations

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


@contextmanager
def npz_members(path: Path) -> Iterator[Callable[[str], IO[bytes]]]:
    """Gives a function that opens the member for an array's name, to which a .npy file is then written."""
    with zipfile.ZipFile(path, "w") as archive:
        yield lambda name: archive.open(f"{name}.npy", "w", force_zip64=True)
