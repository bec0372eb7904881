"""ONNX's element types and arguments mean what the standard says. The values are NumPy's, or ONNX Runtime's."""

import numpy as np
from onnx import TensorProto
from small_onnx import GraphTest, node

FIXED = ("--precision", "fixed<32,16>")
WHOLE = np.arange(-400, 400).reshape(-1, 4)


def cast(source, result, dtype):
    return node("Cast", [source], result, to=TensorProto.DataType.Value(dtype))


class MeaningTest(GraphTest):
    def check_exactly(self, nodes, x, expected, precisions=((), FIXED), **keywords):
        for options in precisions:
            with self.subTest(options=options):
                self.check(nodes, {"x": ["N", *x.shape[1:]]}, {"x": x}, expected, *options, tolerance=0, **keywords)

    def test_integers_divide_toward_zero(self):
        for divisors in ([3, 7, 41, 49], [-5, 1, 2, -49]):
            self.check_exactly([node("Div", ["x", divisors], "y")], WHOLE, np.trunc(WHOLE / divisors))
        mean = node("ReduceMean", ["x"], "y", axes=[1], keepdims=0)
        self.check_exactly([mean], WHOLE, np.trunc(WHOLE.mean(axis=1)))

    def test_a_quotient_is_whole_before_a_cast(self):
        x = np.float32(41 * WHOLE)
        quotient = node("Div", ["x", np.float32(41)], "q")
        self.check_exactly([quotient, cast("q", "y", "INT64")], x, WHOLE)
        self.check_exactly(
            [quotient, node("Add", ["q", np.float32(1)], "p"), cast("p", "y", "INT32")], x, WHOLE + 1, [()]
        )

    def test_casts_wrap_and_truncate(self):
        for dtype in ("UINT8", "INT8", "BOOL"):
            self.check_exactly([cast("x", "y", dtype)], np.int32(WHOLE), WHOLE.astype(dtype.lower()))
        x = np.float32([[-2.75, 2.75, 3e8, -1e9]])
        self.check_exactly([cast("x", "y", "INT32")], x, np.trunc(x), [()])

    def test_narrow_integers_wrap(self):
        x = WHOLE.astype(np.uint8)
        for operator, function in {"Add": np.add, "Sub": np.subtract, "Mul": np.multiply}.items():
            self.check_exactly([node(operator, ["x", np.uint8(77)], "y")], x, function(x, np.uint8(77)))

    def test_a_cast_to_a_short_float_is_refused(self):
        self.assertIn("rounds values to float16", self.refusal_of([cast("x", "y", "FLOAT16")], {"x": ["N", 4]}))
        self.assertIn("float8e4m3fn", self.refusal_of([node("Cast", ["x"], "y", to=17)], {"x": ["N", 4]}))

    def test_arithmetic_in_a_short_float_is_only_approximated(self):
        x = np.float16(WHOLE[90:110] / 8)
        nodes = [node("Mul", ["x", np.float16(0.3)], "y")]
        said = self.check(nodes, {"x": ["N", 4]}, {"x": x}, x * np.float16(0.3), *FIXED, tolerance=1e-3)
        self.assertIn("computes in float16", said)
        self.assertIn("computes in float16", self.refusal("build", "graph.onnx", "-o", "none"))

    def test_a_quantiser_after_a_layer_that_rounds_its_lowest_value(self):
        x = np.float32([[0], [1], [2]])
        for offset in np.float32([0.13349, 0.2113, 0.3171, 0.1234]):
            stairs = node("MultiThreshold", ["m", np.float32([[-0.33, 0.33]])], "y", domain="finn")
            scaled = [node("Mul", ["x", np.float32(0.3)], "s"), node("Add", ["s", offset], "a")]
            nodes = [*scaled, node("Max", ["a", "a"], "m"), stairs]
            expected = np.float32([[1], [2], [2]])
            self.check(nodes, {"x": ["N", 1]}, {"x": x}, expected, "--input-precision", "ufixed<2,2>", tolerance=0)

    def test_negative_indices_count_from_the_end(self):
        table, x = np.float32(np.arange(16).reshape(8, 2)), np.arange(-8, 8).reshape(-1, 4)
        self.check_exactly([node("Gather", [table, "x"], "y")], x, table[x])

    def test_comparisons_and_choices(self):
        x = np.float32(WHOLE % 7 - 3) / 2
        functions = {"Greater": np.greater, "Less": np.less, "Equal": np.equal}
        functions |= {"GreaterOrEqual": np.greater_equal, "LessOrEqual": np.less_equal}
        for operator, function in functions.items():
            for bound in (np.float32(0), np.float32([0.5, -1, 0, 1])):
                nodes = [node(operator, ["x", bound], "c"), node("Where", ["c", "x", np.float32(9)], "y")]
                self.check_exactly(nodes, x, np.where(function(x, bound), x, 9), opset=16)

    def test_the_side_that_is_not_chosen_may_be_infinite(self):
        x = np.float32([[0, 1, -1, 2]])
        nodes = [
            node("Greater", ["x", np.float32(0)], "c"),
            node("Log", ["x"], "l"),
            node("Where", ["c", "l", "x"], "y"),
        ]
        self.check(nodes, {"x": ["N", 4]}, {"x": x}, np.float32([[0, 0, -1, np.log(2)]]))

    def test_padding_of_minus_infinity(self):
        x = np.float32([[[-5, -7, -2]]])
        pad = node("Pad", ["x", [0, 0, 0, 0, 0, 1], np.float32(-np.inf)], "p")
        self.check_exactly(
            [pad, node("MaxPool", ["p"], "y", kernel_shape=[2], strides=[2])], x, np.float32([[[-5, -2]]])
        )
        self.assertIn("minus infinity", self.refusal_of([pad, node("Tanh", ["p"], "y")], {"x": ["N", 1, 3]}))

    def test_resize_as_onnx_runtime_computes_it(self):
        x = np.float32(np.arange(10).reshape(1, 1, 10))
        floor = {"coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
        for scale, places in {
            1.2: [0, 0, 1, 2, 3, 4, 5, 5, 6, 7, 8, 9],
            0.7: [0, 1, 2, 4, 5, 7, 8],
            1.05: range(10),
        }.items():
            resize = node("Resize", ["x", "", np.float32([1, 1, scale])], "y", **floor)
            self.check_exactly([resize], x, x[..., places], [()])
        old = node("Resize", ["x", np.float32([1, 1, 0.75])], "y")
        self.check_exactly([old], x, x[..., [0, 2, 3, 4, 6, 7, 8]], [()], opset=10)

    def test_a_curve_of_a_constant_is_folded(self):
        x = np.float32(WHOLE[:5])
        nodes = [node("Log", [np.float32([1, 2, 4, 8])], "c"), node("Mul", ["x", "c"], "y")]
        self.check(nodes, {"x": ["N", 4]}, {"x": x}, x * np.log([1, 2, 4, 8]))

    def test_multi_threshold_in_finns_older_domain(self):
        x = np.float32(WHOLE[95:105])
        stairs = node("MultiThreshold", ["x", np.float32([[-3, 0, 8]] * 4)], "y", domain="finn", out_dtype="UINT2")
        self.check_exactly([stairs], x, (x[..., None] >= [-3, 0, 8]).sum(axis=-1), [()])

    def test_every_obstacle_is_named_at_once(self):
        nodes = [
            node("Cos", ["x"], "a"),
            node("Floor", ["a"], "b"),
            node("Pow", ["x", "b"], "c"),
            node("PRelu", ["c", "c"], "d"),
            node("FusedGemm", ["d"], "y", domain="com.microsoft"),
        ]
        lines = self.refusal_of(nodes, {"x": ["N", 4, 4]}).splitlines()[1:]
        causes = ["not supported", "only on constants", "exponent depends", "slopes depend", "domain 'com.microsoft'"]
        for line, cause in zip(lines, causes, strict=True):
            self.assertIn(cause, line)
