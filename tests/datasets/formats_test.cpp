// Tests that each file format is read exactly, and that a damaged file is refused by name.
#include <cmath>
#include <limits>
#include <random>

#include "datasets/hdf5_file.hpp"
#include "tests/datasets/fixtures.hpp"
#include "tests/skip.hpp"

namespace headrace::datasets {
namespace {

using namespace std::string_literals;
using Exact = std::vector<long double>;

template <class T>
Exact extremes_of() {
  using Limits = std::numeric_limits<T>;
  return {Limits::is_integer ? 1.0L * Limits::min() : -1.0L * Limits::denorm_min(), 1.0L * Limits::max()};
}

std::string utf16(std::string_view ascii, bool big_endian) {
  std::string wide;
  for (const char c : ascii) wide += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return wide;
}

/// An ONNX tensor of shape [2, 1], named "in", holding 1.5 and -2 as raw float32.
std::string onnx_floats() { return "\x08\x02\x08\x01\x10\x01\x42\x02in\x4a\x08\0\0\xc0\x3f\0\0\0\xc0"s; }

std::string mutated(std::string bytes, std::mt19937& random) {
  constexpr std::string_view telling = "0123456789,;.\"'()-e \t\r\n#\xff";
  for (auto edits = 1 + random() % 3; edits > 0 && !bytes.empty(); --edits) {
    const std::size_t at = random() % std::min<std::size_t>(bytes.size(), random() % 2 == 0 ? 100 : bytes.size());
    const std::size_t length = 1 + random() % 12;
    switch (random() % 6) {
      case 0: bytes[at] = static_cast<char>(random()); break;
      case 1: bytes[at] = telling[random() % telling.size()]; break;
      case 2: bytes.replace(at, length, length, '9'); break;
      case 3: bytes.erase(at, length); break;
      case 4: bytes.insert(at, bytes.substr(at, length)); break;
      default: bytes.resize(at);
    }
  }
  return bytes;
}

}  // namespace

TEST_CASE("every numeric type is read exactly, in both byte orders") {
  const std::vector<std::pair<std::string, Exact>> types{
      {"b1", {0, 1}},
      {"i1", extremes_of<std::int8_t>()},
      {"u1", extremes_of<std::uint8_t>()},
      {"i2", extremes_of<std::int16_t>()},
      {"u2", extremes_of<std::uint16_t>()},
      {"i4", extremes_of<std::int32_t>()},
      {"u4", extremes_of<std::uint32_t>()},
      {"i8", extremes_of<std::int64_t>()},
      {"u8", extremes_of<std::uint64_t>()},
      {"f2", {-0x1p-24L, 65504}},
      {"f4", extremes_of<float>()},
      {"f8", extremes_of<double>()},
  };
  const auto file = DataFile::open(fixture(GENERATE("dtypes.npz", "dtypes.h5")));
  for (const auto& [code, expected] : types) {
    for (const std::string& name : {"little_" + code, "big_" + code}) {
      INFO(file->describe(name));
      CHECK(file->read_all<long double>(name) == expected);
      const std::vector<float> floats = file->read_all<float>(name);
      const Doubles doubles = file->read_all<double>(name);
      CHECK(exact_as_float(file->array(name).element) == (Exact(floats.begin(), floats.end()) == expected));
      CHECK(exact_as_double(file->array(name).element) == (Exact(doubles.begin(), doubles.end()) == expected));
    }
  }
  CHECK(file->read_all<long double>("little_f16") == extremes_of<long double>());
}

TEST_CASE("every layout gives the same events, in any order, whatever the file is called") {
  const std::string name = GENERATE("plain.npy", "fortran.npy", "version3.npy", "stored.npz", "deflated.npz",
                                    "fortran.npz", "plain.h5", "packed.h5");
  INFO(name);
  const auto file = DataFile::open(file_holding(read_file(fixture(name)), "misleading.csv"));
  REQUIRE(file->arrays().size() == 1);
  const ArrayInfo& array = file->arrays()[0];
  CHECK(array.shape == Shape{7, 3, 4});
  for (const std::size_t first : {3, 5, 0, 1}) {
    std::vector<float> values(24);
    file->read(array.name, first, values);
    CHECK(Doubles(values.begin(), values.end()) == ramp(24, 12.0 * first));
  }
  Doubles too_many(24);
  CHECK_THAT(error_of([&] { file->read(array.name, 6, too_many); }), Contains("has 7 events"));
}

TEST_CASE("Fortran order is undone for any number of axes") {
  CHECK(DataFile::open(fixture("fortran2.npy"))->read_all<double>("") == ramp(15));
  const Exact values = DataFile::open(fixture("fortran5.npy"))->read_all<long double>("");
  CHECK(Doubles(values.begin(), values.end()) == ramp(120));
}

TEST_CASE("a pandas frame's blocks are put back in the order of its columns") {
  CHECK(streamed({fixture("frame.h5")}, {{"in", {4}}})[0] == ramp(12));
}

TEST_CASE("a truncated or damaged file is named, with the cause") {
  for (const char* name : {"plain.npy", "stored.npz", "deflated.npz", "plain.h5", "packed.h5"}) {
    const std::string whole = read_file(fixture(name));
    CHECK_THAT(read_error(file_holding(whole.substr(0, whole.size() - 9), name)),
               Contains(name) && Contains("truncated"));
  }
  std::string flipped = read_file(fixture("stored.npz"));
  flipped[300] ^= 1;
  CHECK_THAT(read_error(file_holding(flipped)), Contains("array 'x'") && Contains("CRC"));
  CHECK_THAT(read_error(fixture("twice.npy")), Contains("more than one array"));
  CHECK_THAT(read_error(fixture("deep.h5")), Contains("limit of 32 nested groups"));
  CHECK_THAT(read_error(fixture("absent")), Contains("absent") && Contains("No such file"));
  CHECK_THAT(read_error(fixture("")), Contains("is a folder"));
  CHECK_THAT(read_error(file_holding("")), Contains("is empty"));
  CHECK_THAT(read_error(file_holding("toor\0\0\1\2"s)), Contains("unknown format"));
  const std::string header = "{'descr':'<f4','fortran_order':False,'shape':(4294967296,4294967296)}";
  CHECK_THAT(read_error(file_holding("\x93NUMPY\x01\0"s + static_cast<char>(header.size()) + '\0' + header)),
             Contains("past the limit"));
}

TEST_CASE("arrays that cannot be read say why, and do not block the others") {
  const auto archive = DataFile::open(fixture("obstacles.npz"));
  CHECK(archive->read_all<double>("x") == Doubles{1});
  for (const char* kind : {"objects", "complex", "records"}) {
    CHECK_THAT(error_of([&] { archive->array(kind); }), Contains("array '"s + kind + "': holds"));
  }

  const auto file = DataFile::open(fixture("obstacles.h5"));
  CHECK(file->read_all<double>("alias") == Doubles{2.5});
  CHECK_THAT(error_of([&] { file->array("text"); }), Contains("holds strings"));
  CHECK_THAT(error_of([&] { file->read_all<float>("vast"); }), Contains("can be read at once"));
  for (const char* elsewhere : {"external", "indirect", "raw", "virtual"}) {
    CHECK_THAT(error_of([&] { file->array(elsewhere); }), Contains("other file"));
  }
}

TEST_CASE("HDF5 string attributes") {
  using Strings = std::vector<std::string>;
  const auto file = Hdf5File::open(fixture("obstacles.h5"));
  CHECK(file->strings("/", "variable") == Strings{"one", "twö"});
  CHECK(file->strings("/", "fixed") == Strings{"ab", "c"});
  CHECK(file->strings("/", "single") == Strings{"s"});
  CHECK(file->strings("/", "empty") == Strings{});
  CHECK(!file->strings("/", "absent"));
  CHECK(!file->strings("no/such/group", "single"));
  CHECK_THAT(error_of([&] { file->strings("/", "number"); }), Contains("is not text"));
  CHECK_THAT(error_of([] { Hdf5File::open(fixture("plain.npy")); }), Contains("is not an HDF5 file"));
}

TEST_CASE("ONNX tensors") {
  const auto file = DataFile::open(file_holding(onnx_floats()));
  CHECK(file->array("in").shape == Shape{2, 1});
  CHECK(file->read_all<double>("in") == Doubles{1.5, -2});
  // This tensor has packed sizes, and keeps its float16 in int32_data.
  CHECK(DataFile::open(file_holding("\x0a\x01\x01\x10\x0a\x2a\x02\x80\x7c"s))->read_all<double>("") == Doubles{1.5});
  CHECK_THAT(read_error(file_holding(onnx_floats().substr(0, 15))), Contains("truncated"));
  CHECK_THAT(read_error(file_holding(onnx_floats().substr(0, 10))), Contains("take 8 bytes, and there are 0"));
  CHECK_THAT(read_error(file_holding("\x08\x01\x10\x08")), Contains("data type 8"));
}

TEST_CASE("text tables, as people save them") {
  const std::string clean = "1.5,-2,3\n4,5,0.25\n";
  const std::vector<std::string> forms{
      clean,
      "1.5 -2 3 \n4   5\t2.5e-1",
      "a,b,c\r\n1.5,-2,3\r\n\r\n4,5,.25\r\n",
      "\xef\xbb\xbf" + clean,
      "\xff\xfe" + utf16(clean, false),
      "\xfe\xff" + utf16(clean, true),
      utf16(clean, false),
      "sep=;\rm\xe4ss;b;c\r1,5;-2;3\r4;5;0,25\r",
      "1,5\t-2\t3\n4\t5\t0,25\n",
      "\"1,5\",\"-2\",\"3\"\n\"4\",\"+5\",\"0,25\"\n",
      "\nRun 12, exported today\n\n\"a, b\",c,d\n 1.5, -2, 3,\n4, 5, 0.25,\n",
      "# a b c\n1.5 -2 3\n# more\n4 5 0.25\n",
      "id,a,b,c,note\nj1,1.5,-2,3,seen\nj2,4,5,0.25,\n",
      ",0,1,2\n0,1.5,-2,3\n1,4,5,0.25\n",
  };
  for (const std::string& form : forms) {
    INFO(form);
    CHECK(streamed({file_holding(form)}, {{"in", {3}}})[0] == Doubles{1.5, -2, 3, 4, 5, 0.25});
  }

  const auto wide = DataFile::open(file_holding("18446744073709551615 -9223372036854775807 0.1\n"));
  CHECK(!exact_as_double(wide->array("").element));
  CHECK(wide->read_all<long double>("") == Exact{18446744073709551615.0L, -9223372036854775807.0L, 0.1});
  CHECK(std::isnan(DataFile::open(file_holding("1,NaN"))->read_all<float>("")[1]));
}

TEST_CASE("a text table with a mistake names the line") {
  const std::vector<std::pair<std::string, std::string>> mistakes{
      {"1,2,3\r\n4,5\r\n", "line 2: has 2 values, but the first row has 3"},
      {"1,2,3\r\n\r\n,,\r\n4,5,6\r\n", "line 3: the row's values are missing"},
      {"1,2,3\n4,,6\n", "line 2, column 2: the value is missing"},
      {"1\t\t3\n4\t\t6\n", "column 2: the value is missing"},
      {"1,x,3\n4,5,6\n", "line 1, column 2: 'x' is not a number"},
      {"a,b\n1,up\n2,3\n", "line 2, column 2: 'up' is not a number"},
      {"1,2\n#N/A,3\n", "line 2, column 1: '#N/A'"},
      {"1,234\t5\n", "thousands separator"},
      {"1,5;2.5\n", "one decimal mark"},
      {"0,1,2\n0.5,1.5,2.5\n", "could be column numbers or data"},
      {"a,b\n", "no rows of numbers"},
  };
  for (const auto& [text, message] : mistakes) CHECK_THAT(read_error(file_holding(text)), Contains(message));
}

TEST_CASE("mutated files are read or refused by name, and nothing else") {
  const std::vector<std::string> seeds{
      read_file(fixture("plain.npy")),           read_file(fixture("fortran.npy")),
      read_file(fixture("fortran.npz")),         onnx_floats(),
      "t\n,a,label,n\n0,\"1.5\",1,x\n1,2,0,y\n", "\xff\xfe" + utf16("1,5;2\r\n3;4\r\n", false),
  };
  const int rounds = std::getenv("HEADRACE_LONG_TESTS") != nullptr ? 20000 : 500;
  std::mt19937 random(1);
  for (const std::string& seed : seeds) {
    int refused = 0;
    for (int round = 0; round < rounds; ++round) {
      const fs::path path = file_holding(mutated(seed, random));
      const std::string error = read_error(path);
      if (error == "no error") continue;
      ++refused;
      if (!error.starts_with(path.string())) FAIL(error);
    }
    CHECK(refused > 0);
    CHECK(refused < rounds);
  }
}

TEST_CASE("other people's files") {
  const fs::path shared = SOURCE_ROOT "/../shared";
  if (!headrace::fixtures::or_skip(fs::exists(shared / "llp") && fs::exists(shared / "models"),
                                   "there is no ../shared"))
    return;
  const EventSource jets({shared / "llp/batch1.h5", shared / "llp/batch2.h5"}, {{"cpf", {25, 18}}, {"gen", {1}}},
                         {.label_classes = 5});
  CHECK(jets.events() == 2000);
  CHECK(jets.has_labels());
  CHECK(EventSource({shared / "models/data/mnist_test.npz"}, {{"image", {1, 28, 28}}}).events() == 10000);
  CHECK(streamed({shared / "models/qubit_readout_qkeras/tb_input_features.dat"}, {{"in", {800}}})[0].at(1) == -913);
  for (const auto& entry : fs::recursive_directory_iterator(shared / "models")) {
    if (entry.path().extension() == ".pb" || entry.path().extension() == ".h5") {
      CHECK(read_error(entry.path()) == "no error");
    }
  }

  const auto demo = DataFile::open(SOURCE_ROOT "/datasets/synthetic_llp_weights.h5");
  CHECK(demo->arrays() == DataFile::open(shared / "llp/model_epoch_class.hdf5")->arrays());
}

}  // namespace headrace::datasets
