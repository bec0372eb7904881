"""The models of trigger groups in ../shared, and the small ones beside them, against their frameworks' outputs."""

import unittest

import numpy as np
from oracles.check_cases import cases_in
from terminal import IS_LONG, MODELS, TerminalTest, arrays

TRIGGER_MODELS = MODELS.parent / "trigger_models"


def is_exact(case):
    return case.name.startswith("hgq2") or (case / "model.json").exists()


@unittest.skipUnless(TRIGGER_MODELS.is_dir(), "../shared/trigger_models is not there")
class TriggerModelsTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.cases = cases_in(TRIGGER_MODELS) + cases_in(MODELS.parent / "cases/layers")

    def check(self, model, *options):
        self.ask("build", model, "-o", "design", *options)
        got = self.outputs("design", model.parent / "inputs.npz", engine="emulator" if IS_LONG else "interpreter")
        for name, values in arrays(model.parent / "expected.npz").items():
            self.assert_same(got[name], values, 0 if is_exact(model.parent) else 1e-4)

    def test_each_gives_its_frameworks_outputs(self):
        self.assertTrue(self.cases)
        for case in self.cases:
            for model in [*case.glob("model.*"), *case.glob("resaved.*")]:
                with self.subTest(case.name, file=model.name):
                    if self.ask("build", model, "-o", "design")["precision"] == "model" and not is_exact(case):
                        self.check(model, "--precision", "float32")
                    else:
                        self.check(model)

    def test_exact_models_stay_exact_at_an_event_a_cycle(self):
        for name in ("hgq2_jsc_mlp", "hgq2_lut_jsc", "bdt_cms_track_quality", "bdt_cms_egamma_barrel"):
            with self.subTest(name):
                self.check(min((TRIGGER_MODELS / name).glob("model.*")), "--interval", 1, "--fixed-latency")

    @unittest.skipUnless(IS_LONG, "a long test")
    def test_verilog(self):
        for case in self.cases:
            with self.subTest(case.name):
                self.ask("build", min(case.glob("model.*")), "-o", "design")
                self.assertEqual(self.ask("verify", "design", case / "inputs.npz")["mismatches"], 0)

    @unittest.skipUnless(IS_LONG, "a long test")
    def test_the_particle_models_keep_their_accuracy(self):
        data = TRIGGER_MODELS / "data_lhc_jets"
        for name, particles, percent in ("hgq2_jedi_linear", 32, 71.1), ("hgq2_mha", 16, 70.2):
            jets = np.load(data / f"x_test_{particles}const.npy")
            jets = np.take_along_axis(jets, np.argsort(-jets[..., :1], axis=1, kind="stable"), 1)
            standard = (jets - jets.mean((0, 1))) / jets.std((0, 1))
            np.savez(self.folder / "jets.npz", jets=standard, truth=np.load(data / "y_test.npy"))
            self.ask("build", TRIGGER_MODELS / name / "model.keras", "-o", "design")
            found = self.ask("verify", "design", "jets.npz", "--rtl-events", 2)
            self.assertEqual(round(100 * found["accuracy"], 1), percent)
