// Tests `headrace run` and `verify` on inputs of unequal length, and on packets.
#include "headrace/headrace.hpp"
#include "tests/cli/terminal.hpp"

namespace headrace::cli {

TEST_CASE("run takes an input that is read as data decides, whatever its length") {
  const Terminal terminal;
  Manager manager("expand");
  manager.add("only", [](Kernel& k) {
    k.keep_state();
    k.output("y", k.input("values", Type::integer(8), k.input("takes", Type::boolean())));
  });
  manager.build().save(terminal / "design");
  write_file(terminal / "takes.csv", "1\n0\n0\n1\n0\n");
  write_file(terminal / "values.csv", "7\n-9\n");
  CHECK(terminal.scores({"design", "takes.csv", "values.csv"}) == std::vector<double>{7, 7, 7, -9, -9});
  write_file(terminal / "values.csv", "7\n");
  CHECK_THAT(terminal.run({"run", "design", "takes.csv", "values.csv", "-o", "none.npy"}).output,
             Contains("waits for a word on 'values'"));
}

TEST_CASE("packets are an array's rows, or are counted by an array beside them") {
  const Terminal terminal;
  Manager manager("sums");
  manager.add("only", [](Kernel& k) {
    k.scalar_output("y", k.accumulate(k.packet_input("x", Type::integer(8)), false, 0, {.type = Type::integer(16)}));
  });
  manager.build().save(terminal / "design");
  CHECK_THAT(terminal.run({"show", "design", "paths"}).output,
             Contains("kernel only: blocks, as its length is decided at run time"));
  write_arrays(terminal / "rows.h5", {{"x", {{3}, {1, 2, 3, 4, 5, 6}}}});
  CHECK(terminal.scores({"design", "rows.h5"}) == std::vector<double>{6, 15});
  write_file(terminal / "column.csv", "1\n2\n3\n4\n");
  CHECK(terminal.scores({"design", "column.csv"}) == std::vector<double>{10});

  Arrays arrays{{"x", {{}, {1, 2, 3, 4, 5, 6}}}, {"x_counts", {{}, {1, 3, 2}}}};
  write_arrays(terminal / "packets.h5", arrays);
  CHECK(terminal.scores({"design", "packets.h5"}) == std::vector<double>{1, 9, 11});
  CHECK(terminal.scores({"design", "packets.h5", "--events", "2"}) == std::vector<double>{1, 9});
  CHECK(terminal.ask({"verify", "design", "packets.h5"}).at("mismatches") == 0);
  arrays["x_counts"].values[2] = 3;
  write_arrays(terminal / "packets.h5", arrays);
  CHECK_THAT(terminal.refusal({"run", "design", "packets.h5", "-o", "none.npy"}),
             Contains("packets.h5") && Contains("adds up to 7"));
}

}  // namespace headrace::cli
