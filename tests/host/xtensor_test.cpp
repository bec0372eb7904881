// xtensor arrays into and out of a Session.
#include "headrace/xtensor.hpp"

#include <xtensor/xbuilder.hpp>
#include <xtensor/xtensor.hpp>
#include <xtensor/xview.hpp>

#include "tests/lang/checks.hpp"

namespace headrace::test {
namespace {

/// Adds each value's place in its event, so that a wrong order shows.
Session place_adder() {
  Manager manager("places");
  const KernelHandle kernel = manager.add("add", [](Kernel& k) {
    const Stream tick = k.ticks(6);
    k.output("y", k.input("x", Type::integer(12)) + tick);
  });
  manager.input("x", kernel["x"], {2, 3});
  manager.output("y", kernel["y"], {3, 2});
  return Session(manager.build(), {.engine = Engine::Interpreter});
}

xt::xarray<double> two_events() { return {{{0, 10, 20}, {30, 40, 50}}, {{60, 70, 80}, {90, 100, 110}}}; }
xt::xarray<double> two_results() { return {{{0, 11}, {22, 33}, {44, 55}}, {{60, 71}, {82, 93}, {104, 115}}}; }

TEST_CASE("an xtensor expression of any layout is queued in row-major order, and outputs have their shapes") {
  Session session = place_adder();
  const auto result_of = [&](const auto& events) {
    queue(session, "x", events);
    session.run();
    return output_array(session, "y");
  };
  CHECK((result_of(two_events()) == two_results()));
  CHECK((result_of(xt::xarray<float, xt::layout_type::column_major>(two_events())) == two_results()));
  CHECK((result_of(xt::arange(12).reshape({2, 6}) * 10) == two_results()));
}

TEST_CASE("contiguous xtensor arrays are attached, and others are refused") {
  Session session = place_adder();
  const xt::xtensor<float, 3> x = two_events();
  xt::xtensor<double, 3> y = xt::zeros<double>({2, 3, 2});
  attach_input(session, "x", x);
  attach_output(session, "y", y);
  session.run();
  CHECK((y == two_results()));

  const auto second = xt::view(x, xt::range(1, 2));
  attach_input(session, "x", second);
  session.run();
  CHECK(session.output("y") == std::vector<double>{60, 71, 82, 93, 104, 115});

  const xt::xarray<float, xt::layout_type::column_major> by_columns = two_events();
  CHECK_THAT(error_of([&] { attach_input(session, "x", by_columns); }), Catch::Contains("not contiguous"));
}

TEST_CASE("an xtensor array of the wrong shape is refused, though its size is right") {
  Session session = place_adder();
  CHECK(error_of([&] { queue(session, "x", two_results()); }) ==
        "'x' has shape (2, 3, 2), and must have (events, 2, 3)");
  CHECK_THAT(error_of([&] { queue(session, "z", two_events()); }), Catch::Contains("no input 'z'"));
  const xt::xarray<std::int64_t> huge = xt::ones<std::int64_t>({1, 6}) * ((std::int64_t{1} << 60) + 1);
  CHECK_THAT(error_of([&] { queue(session, "x", huge); }), Catch::Contains("queue_bits"));
}

}  // namespace
}  // namespace headrace::test
