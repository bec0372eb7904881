"""A design on Dask workers that are real processes, on loopback."""

import logging
import os
import platform
import signal
from pathlib import Path

import dask.array
import numpy as np
from distributed import Client, Nanny, Scheduler, SpecCluster
from terminal import CASES, TerminalTest

import headrace
from headrace.cluster import map_arrays, map_files

ARCHITECTURES = ["native", "x86-64" if platform.machine() == "x86_64" else "native"]
equal = np.testing.assert_array_equal


def read_or_die(path):
    """The first worker to meet a marked file is killed."""
    try:
        os.remove(f"{path}.fatal")
    except FileNotFoundError:
        return np.load(path)
    return os.kill(os.getpid(), signal.SIGKILL)


class ClusterTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.design = headrace.build(CASES / "qkeras_trigger.h5", input_precision="fixed<9,4>", interval=25)
        cls.images = np.random.default_rng(1).normal(0, 2, (1003, 5, 5, 1))
        cls.expected = cls.design.predict(cls.images)
        cls.files = [cls.folder / f"part{index}.npy" for index in range(9)]
        for path, part in zip(cls.files, np.array_split(cls.images, len(cls.files)), strict=True):
            np.save(path, part)

        loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        workers = {}
        for index, architecture in enumerate(ARCHITECTURES):
            own = {"HEADRACE_ARCH": architecture, "HEADRACE_CACHE": str(cls.folder / f"cache{index}")}
            options = {"nthreads": 1, "env": own, "local_directory": str(cls.folder), "silence_logs": logging.ERROR}
            workers[index] = {"cls": Nanny, "options": loopback | options}
        scheduler = {"cls": Scheduler, "options": loopback}
        cluster = cls.enterClassContext(SpecCluster(workers, scheduler, silence_logs=logging.ERROR))
        cls.client = cls.enterClassContext(Client(cluster))

    def test_arrays_give_what_one_run_does_however_they_are_cut(self):
        equal(map_arrays(self.client, self.design, self.images, partition_events=37), self.expected)
        lazy = dask.array.from_array(self.images, chunks=(100, 2, 5, 1))
        equal(map_arrays(self.client, self.design, {"image": lazy}), self.expected)
        self.assertEqual(map_arrays(self.client, self.design, self.images[:0]).shape, (0, 4))
        for index in range(len(ARCHITECTURES)):
            self.assertEqual(len(list(Path(self.folder, f"cache{index}").glob("*emulator.so"))), 1)

    def test_files_give_what_one_run_does(self):
        equal(map_files(self.client, self.design, self.files), self.expected)
        with self.assertRaisesRegex(headrace.Error, "absent.npy"):
            map_files(self.client, self.design, [*self.files, self.folder / "absent.npy"])

    def test_killing_a_worker_in_mid_run_changes_nothing(self):
        before = set(self.client.run(os.getpid).values())
        marker = Path(f"{self.files[4]}.fatal")
        marker.touch()
        equal(map_files(self.client, self.design, self.files, read=read_or_die), self.expected)
        self.assertFalse(marker.exists())
        self.assertEqual(len(before - set(self.client.run(os.getpid).values())), 1)
