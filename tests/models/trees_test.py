"""Tree ensembles that are written here, against a plain walk of their trees."""

import ctypes
import json
import math
import random
import subprocess
from fractions import Fraction

import numpy as np
from onnx import numpy_helper
from small_onnx import node, write_graph
from terminal import IS_LONG, TerminalTest

FEATURES = 3
ROUNDINGS = {
    "AP_TRN": math.floor,
    "AP_TRN_ZERO": math.trunc,
    "AP_RND": lambda x: math.floor(x + Fraction(1, 2)),
    "AP_RND_MIN_INF": lambda x: math.ceil(x - Fraction(1, 2)),
    "AP_RND_INF": lambda x: math.trunc(x + Fraction(1 if x > 0 else -1, 2)),
    "AP_RND_ZERO": lambda x: (1 if x > 0 else -1) * math.ceil(abs(x) - Fraction(1, 2)),
    "AP_RND_CONV": round,
}


def random_tree(dice, levels):
    """Nodes are in the order of their levels. A leaf's value is its threshold."""
    tree = {"feature": [], "threshold": [], "children_left": [], "children_right": [], "missing_is_left": []}
    waiting = [0]
    for level in waiting:
        is_leaf = level == levels or (level > 0 and dice.random() < 0.2)
        tree["feature"].append(-2 if is_leaf else dice.randrange(FEATURES))
        tree["threshold"].append(dice.randrange(-96, 96) / 64)
        tree["missing_is_left"].append(dice.randrange(2))
        tree["children_left"].append(-1 if is_leaf else len(waiting))
        tree["children_right"].append(-1 if is_leaf else len(waiting) + 1)
        waiting += [] if is_leaf else [level + 1] * 2
    return tree | {"value": tree["threshold"]}


def leaf_of(tree, event, goes_left):
    at = 0
    while tree["feature"][at] != -2:
        x = event[tree["feature"][at]]
        is_left = tree["missing_is_left"][at] if math.isnan(x) else goes_left(x, tree["threshold"][at])
        at = tree["children_left" if is_left else "children_right"][at]
    return tree["value"][at]


def as_xgboost(trees, classes):
    names = {"split_indices": "feature", "split_conditions": "threshold", "default_left": "missing_is_left"}
    names |= {"left_children": "children_left", "right_children": "children_right"}
    model = {"trees": [{key: tree[own] for key, own in names.items()} for tree in trees]}
    model["tree_info"] = [number % classes for number in range(len(trees))]
    learner = {"learner_model_param": {"base_score": "0.5", "num_class": str(classes), "num_feature": str(FEATURES)}}
    learner |= {"gradient_booster": {"name": "gbtree", "model": model}, "objective": {"name": "multi:softmax"}}
    return {"learner": learner}


def as_conifer(trees, values, scores, rule="<="):
    config = {"backend": "cpp", "input_precision": values, "threshold_precision": values, "score_precision": scores}
    sizes = {"n_classes": 2, "n_features": FEATURES, "n_trees": len(trees), "init_predict": [0.25], "norm": 1}
    return sizes | {"trees": [[tree] for tree in trees], "splitting_convention": rule, "config": config}


def steps_in(x, width, integer_bits, rounding, overflow):
    """An ap_fixed's raw integer."""
    steps, half = ROUNDINGS[rounding](Fraction(float(x)) * 2 ** (width - integer_bits)), 2 ** (width - 1)
    if overflow == "AP_WRAP":
        return (steps + half) % (2 * half) - half
    return max(min(steps, half - 1), -half + (overflow == "AP_SAT_SYM"))


class TreesTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        dice, numbers = random.Random(1), np.random.default_rng(1)
        cls.trees = [random_tree(dice, 4) for _ in range(12)]
        on_steps = np.float32(numbers.integers(-300, 300, (60, FEATURES)) / 128)
        cls.events = np.concatenate([on_steps, np.nextafter(on_steps, -9), on_steps * 100]).astype(np.float32)

    def build(self, model, *options):
        (self.folder / "model.json").write_text(json.dumps(model))
        return self.ask("build", "model.json", "-o", "design", *options)

    def run_on(self, events, engine="interpreter"):
        np.save(self.folder / "x.npy", events)
        return self.outputs("design", "x.npy", engine=engine)

    def check_xgboost(self, events, engine="interpreter"):
        leaves = np.array([[leaf_of(tree, x, lambda a, b: a < b) for tree in self.trees] for x in events])
        margins = 0.5 + leaves.reshape(len(events), -1, 3).sum(1)
        got = self.run_on(events, engine)
        self.assert_same(got["margin"], margins)
        self.assert_same(got["prediction"], margins.argmax(1))

    def test_missing_values_unrolled_and_folded(self):
        events = np.where(np.random.default_rng(2).random(self.events.shape) < 0.3, np.nan, self.events)
        for folding, engines in [(["--interval", 1], ["emulator"]), ([], ["float", "emulator", "verilator"])]:
            self.build(as_xgboost(self.trees, 3), *folding)
            for engine in engines:
                with self.subTest(folding=folding, engine=engine):
                    self.check_xgboost(events, engine)

    def test_auto_keeps_every_decision_in_the_narrowest_type(self):
        for folding in (["--interval", 1], ["--interval", 4], ["--interval", 12, "--copies", 2]):
            with self.subTest(folding=folding):
                built = self.build(as_xgboost(self.trees, 3), "--precision", "auto", "--tolerance", 1e-4, *folding)
                self.assertEqual(built["layers"][0]["type"], "fixed<8,2>")
                self.check_xgboost(self.events, "verilator" if IS_LONG or "--copies" in folding else "interpreter")

    def test_a_type_that_can_change_a_decision_is_warned_of(self):
        self.build(as_xgboost(self.trees, 3))
        for precision, rounds, clips in [
            ("float32", False, False),
            ("auto", False, False),
            ("float<5,10>", True, False),
            ("fixed<12,6>", True, False),
            ("fixed<12,1>", True, True),
        ]:
            with self.subTest(precision):
                said = self.attempt("build", "model.json", "-o", "design", "--precision", precision).stderr
                self.assertEqual(("the other branch" in said, "out of that range" in said), (rounds, clips))

    def test_a_missing_value_cannot_enter_a_fixed_point_port(self):
        self.build(as_xgboost(self.trees, 3), "--precision", "auto")
        np.save(self.folder / "nan.npy", np.full((1, FEATURES), np.nan))
        self.assertIn("NaN", self.refusal("run", "design", "nan.npy", "-o", "none.npz"))

    def check_conifer(self, rounding, overflow, rule, options, engine):
        def held(x, width, integer_bits):
            return steps_in(x, width, integer_bits, rounding, overflow) / 2 ** (width - integer_bits)

        def goes_left(x, threshold):
            return held(x, 6, 2) < held(threshold, 6, 2) or (rule == "<=" and held(x, 6, 2) == held(threshold, 6, 2))

        modes = f"{rounding},{overflow}"
        self.build(as_conifer(self.trees, f"ap_fixed<6,2,{modes}>", f"ap_fixed<7,2,{modes}>", rule), *options)
        scores = np.full(len(self.events), 0.25)
        for tree in self.trees:
            for number, event in enumerate(self.events):
                scores[number] = held(scores[number] + held(leaf_of(tree, event, goes_left), 7, 2), 7, 2)
        self.assert_same(self.run_on(self.events, engine)["score"], scores)

    def test_conifers_rounding_and_its_sums_in_order(self):
        for turn, rounding in enumerate(ROUNDINGS):
            for overflow in ("AP_WRAP", "AP_SAT", "AP_SAT_SYM"):
                with self.subTest(rounding=rounding, overflow=overflow):
                    folding = ["--interval", [1, 12, 40][turn % 3], "--clock", 100]
                    self.check_conifer(rounding, overflow, ["<", "<="][turn % 2], folding, "interpreter")

    def test_saturating_sums_in_every_engine(self):
        (self.folder / "lanes.json").write_text(json.dumps({"layers": {"trees": {"tap_lanes": 5}}}))
        for folding in (["--interval", 1, "--fixed-latency"], ["--config", "lanes.json", "--clock", 100]):
            for engine in ("emulator", "verilator"):
                with self.subTest(folding=folding, engine=engine):
                    self.check_conifer("AP_RND_CONV", "AP_SAT", "<", folding, engine)

    def test_the_c_driver_converts_as_the_model_does(self):
        for turn, rounding in enumerate(ROUNDINGS):
            overflow = ["AP_WRAP", "AP_SAT", "AP_SAT_SYM"][turn % 3]
            self.build(as_conifer(self.trees, f"ap_fixed<8,3,{rounding},{overflow}>", "ap_fixed<8,5>"), "--interval", 1)
            library = self.folder / f"driver{turn}.so"
            subprocess.run(
                ["cc", "-shared", "-fPIC", "-o", library, *self.folder.glob("design/driver/*.c")], check=True
            )
            values, packed = self.events.astype(float), np.zeros(self.events.size, np.int8)
            arguments = values.ctypes, ctypes.c_size_t(values.size), packed.ctypes
            self.assertEqual(ctypes.CDLL(str(library)).model_pack(b"x", *arguments), 0)
            self.assertEqual(list(packed), [steps_in(x, 8, 3, rounding, overflow) for x in values.ravel()], rounding)

    def test_verify_takes_some_of_the_outputs(self):
        self.build(as_xgboost(self.trees, 3), "--precision", "auto")
        np.savez(self.folder / "some.npz", margin=self.run_on(self.events)["margin"])
        found = self.ask("verify", "design", "x.npy", "--expect", "some.npz", "--rtl-events", 2)["expected"]
        self.assertEqual((list(found["outputs"]), found["left_out"]), (["margin"], ["prediction"]))

    def test_a_double_on_its_threshold(self):
        lists = {"nodes_featureids": [0], "tree_roots": [0], "leaf_targetids": [0, 0], "n_targets": 1}
        lists |= {"nodes_truenodeids": [0], "nodes_trueleafs": [1], "nodes_falsenodeids": [1], "nodes_falseleafs": [1]}
        tensors = {"nodes_modes": np.uint8([0]), "nodes_splits": [1.2], "leaf_weights": [3.0, 5.0]}
        lists |= {name: numpy_helper.from_array(np.asarray(values)) for name, values in tensors.items()}
        stump = node("TreeEnsemble", ["x"], "y", domain="ai.onnx.ml", **lists)
        write_graph(self.folder / "stump.onnx", [stump], {"x": ["N", 1]}, {"x": np.float64})
        self.ask("build", "stump.onnx", "-o", "design")
        self.assert_same(self.run_on(np.array([[1.2], [1.200001]]))["y"], np.array([3, 5]))

    def test_text_from_other_editors(self):
        for encoding in ("utf-8-sig", "utf-16"):
            text = "\n" + json.dumps(as_xgboost(self.trees, 3), indent=1)
            (self.folder / "edited.json").write_text(text, encoding, newline="\r\n")
            self.ask("build", "edited.json", "-o", "design")
            self.check_xgboost(self.events[:5])

    def test_what_is_no_tree_is_refused(self):
        for change, cause in [
            ({"children_left": [0] * 31}, "loop|twice|levels"),
            ({"children_right": [99] * 31}, "damaged"),
            ({"feature": [FEATURES, *self.trees[0]["feature"][1:]]}, "feature"),
            ({"weight": [[0.5] * FEATURES] * 31}, "oblique"),
        ]:
            model = as_conifer([self.trees[0] | change], "ap_fixed<8,2>", "ap_fixed<8,2>")
            (self.folder / "bad.json").write_text(json.dumps(model))
            self.assertRegex(self.refusal("build", "bad.json", "-o", "none"), f"bad.json.*({cause})")
