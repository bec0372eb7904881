// Tests the runtime's vector code on its own, at the extremes that a kernel's data seldom reaches.
#include <numeric>

#include "emulator/runtime/batches.hpp"
#include "emulator/runtime/control.hpp"
#include "emulator/runtime/totals.hpp"
#include "tests/lang/checks.hpp"

namespace headrace::runtime {

TEMPLATE_TEST_CASE("a run of any length is folded exactly", "", I8, U8, I16, U16, I32, U32, I64) {
  using Limits = std::numeric_limits<TestType>;
  std::vector<TestType> mixed;
  for (const std::int64_t value : test::random_values(kLongestBlock, -30'000, 30'000, 1))
    mixed.push_back(static_cast<TestType>(value * 0x123456789ABD));
  for (const auto& terms :
       {mixed, std::vector(kLongestBlock, Limits::max()), std::vector(kLongestBlock, Limits::min())}) {
    for (const int count : {1, 2, 15, 16, 17, 63, 64, 65, kLongestBlock - 1, kLongestBlock}) {
      CAPTURE(count);
      const auto end = terms.begin() + count;
      U64 sum = 0;
      for (auto term = terms.begin(); term != end; ++term) sum += static_cast<U64>(*term);
      CHECK(fold_run(Sum<true, 64>{}, terms.data(), count) == sum);
      CHECK(fold_run(Extreme<true>{}, terms.data(), count) == *std::max_element(terms.begin(), end));
      CHECK(fold_run(Extreme<false>{}, terms.data(), count) == *std::min_element(terms.begin(), end));
    }
  }
}

TEST_CASE("words are packed alike whether their flags are few, many or in runs") {
  std::vector<int> words(kLongestBlock);
  std::iota(words.begin(), words.end(), 0);
  for (const auto [period, set] : {std::array{9, 0}, {40, 1}, {3, 1}, {3, 2}, {200, 130}, {1, 1}}) {
    std::vector<U8> flags;
    for (const int t : words) flags.push_back(t % period < set ? 1 : 0);
    for (const int ticks : {1, 15, 33, 1000, kLongestBlock}) {
      CAPTURE(period, set, ticks);
      std::vector<int> expected;
      std::copy_if(words.begin(), words.begin() + ticks, std::back_inserter(expected), [&](int t) { return flags[t]; });
      std::vector<int> packed(expected.size() + 1, -1);
      CHECK(compress<1>(words.data(), flags.data(), ticks, packed.data()) == std::ssize(expected));
      expected.push_back(-1);
      CHECK((packed == expected));
    }
  }
}

TEST_CASE("a gather is not fooled by addresses that only begin and end like a run") {
  std::vector<int> memory(256);
  std::iota(memory.begin(), memory.end(), 1000);
  std::vector<U8> addresses;
  for (int t = 0; t < 100; ++t) addresses.push_back(t < 48 ? t + 216 : 7);
  addresses[20] = addresses[70] = 3;
  std::vector<int> got(addresses.size());
  gather(memory.data(), addresses.data(), static_cast<int>(addresses.size()), got.data());
  for (std::size_t t = 0; t < got.size(); ++t) CHECK(got[t] == 1000 + addresses[t]);
}

}  // namespace headrace::runtime
