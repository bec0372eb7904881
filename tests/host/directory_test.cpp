// Tests saving and loading design directories, damaged ones included.
#include "support/files.hpp"
#include "tests/host/scaler.hpp"

namespace headrace::test {
namespace {

namespace fs = std::filesystem;

FileSet whole_tree(const fs::path& root) {
  FileSet files;
  for (const auto& entry : fs::recursive_directory_iterator(root)) {
    if (entry.is_regular_file()) files[entry.path().lexically_relative(root).string()] = read_file(entry.path());
  }
  return files;
}

std::string replaced(std::string text, std::string_view before, std::string_view after) {
  const std::size_t at = text.find(before);
  REQUIRE(at != std::string::npos);
  return text.replace(at, before.size(), after);
}

}  // namespace

TEST_CASE("a design always saves as the same bytes, and runs after it is moved") {
  const ScratchDirectory scratch;
  const fs::path& root = scratch.path();
  scaler().save(root / "first");
  const FileSet first = whole_tree(root / "first");
  for (const char* name : {"design.json", "weights.bin", "design.dot", "emulator/emulator.cpp", "rtl/scaler_top.v"})
    CHECK(first.count(name) == 1);
  for (const auto& [name, content] : first) {
    INFO(name);
    CHECK(content.find(fs::path(__FILE__).parent_path().string() + "/") == std::string::npos);
    CHECK(content.find(root.string()) == std::string::npos);
  }
  scaler().save(root / "second");
  CHECK((whole_tree(root / "second") == first));
  Design::load(root / "first").save(root / "third");
  CHECK((whole_tree(root / "third") == first));

  fs::rename(root / "first", root / "moved $(away) 'now'");
  const Design moved = Design::load(root / "moved $(away) 'now'");
  for (const Engine engine : {Engine::Interpreter, Engine::Emulator, Engine::Verilator})
    expect_scaler_runs(moved, engine);
}

TEST_CASE("saving replaces only a design or an empty directory") {
  const ScratchDirectory scratch;
  const fs::path& root = scratch.path();
  write_files(root,
              {{"notes/todo.txt", "mine"}, {"other/design.json", R"({"format": "blueprint"})"}, {"file", "mine"}});
  const FileSet before = whole_tree(root);
  for (const char* name : {"notes", "other", "file"}) {
    CHECK_THAT(error_of([&] { scaler().save(root / name); }), Catch::StartsWith((root / name).string() + ": is "));
  }
  CHECK(whole_tree(root) == before);

  fs::create_directory(root / "design");
  one_kernel("old", [](Kernel& k) { k.output("y", k.input("x", Type::boolean())); }).save(root / "design");
  scaler().save(root / "design" / "");
  CHECK(!fs::exists(root / "design/rtl/old_top.v"));
  expect_scaler_runs(Design::load(root / "design"));
  CHECK(std::distance(fs::directory_iterator(root), {}) == 4);
}

TEST_CASE("a damaged or newer directory is refused with the file and the cause") {
  const ScratchDirectory scratch;
  const fs::path directory = scratch.path() / "design";
  scaler().save(directory);
  const std::string json = read_file(directory / "design.json");
  const std::string weights = read_file(directory / "weights.bin");
  const auto load = [&] { Design::load(directory); };
  const auto expect = [&](const std::string& new_json, const std::string& new_weights, const std::string& cause) {
    write_files(directory, {{"design.json", new_json}, {"weights.bin", new_weights}});
    CHECK_THAT(error_of(load), Catch::StartsWith((directory / "design.json").string()) && Catch::Contains(cause));
  };
  expect("", weights, "damaged");
  expect(json.substr(0, json.size() / 2), weights, "damaged");
  expect("[1, 2]", weights, "not a Headrace design");
  expect(std::string(100'000, '['), weights, "nested too deeply");
  expect(replaced(json, "\"version\": 5", "\"version\": 6"), weights, "upgrade");
  expect(replaced(json, "\"links\"", "\"lynx\""), weights, "links");
  expect(replaced(json, "\"Multiply\"", "\"Teleport\""), weights, "'Teleport' is not known");
  expect(replaced(json, "\"Multiply\"", "\"Sqrt\""), weights, "malformed");
  expect(replaced(json, "\"ticks\": 3", "\"ticks\": -3"), weights, "ticks");
  expect(json, weights.substr(1), "weights.bin is damaged");
  expect(json, static_cast<char>(weights[0] ^ 1) + weights.substr(1), "weights.bin is damaged");

  fs::remove(directory / "weights.bin");
  CHECK_THAT(error_of(load), Catch::Contains("weights.bin"));
  fs::remove(directory / "design.json");
  CHECK_THAT(error_of(load), Catch::Contains("it has no design.json"));
}

TEST_CASE("any one wrong number in design.json is refused, or gives a design that runs") {
  const ScratchDirectory scratch;
  scaler().save(scratch.path() / "design");
  const std::filesystem::path path = scratch.path() / "design/design.json";
  const std::string json = read_file(path);
  int refusals = 0;
  for (std::size_t at = json.find("\"inputs\""); at < json.size(); ++at) {
    if (json[at - 1] != ' ' || std::isdigit(json[at]) == 0) continue;
    for (const char* number : {"-7", "0", "77"}) {
      INFO(json.substr(at - 40, 40) << number);
      write_file(path, json.substr(0, at) + number + json.substr(json.find_first_of(",\n", at)));
      try {
        const Design design = Design::load(path.parent_path());
        design.predict();
        Session session(design, {.engine = Engine::Interpreter});
        CHECK(run_streams(session, {{"x", Values(design.inputs().at(0).values_per_event(), 1)}}).events == 1);
      } catch (const Error&) {
        ++refusals;
      }
    }
  }
  CHECK(refusals > 50);
}

}  // namespace headrace::test
