// Plans a route by finding each output lane's origin and allocating registers, and builds the kernel from it.
#include "kernels/routing/route.hpp"

#include <algorithm>
#include <map>

#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

/// Where an output lane comes from.
struct LaneOrigin {
  static constexpr int kPadding = -1;
  int part = kPadding;
  int index = 0;  ///< A word of the part at first, and then the register that holds that word.
  int lane = 0;
};

using WordOrigins = std::vector<LaneOrigin>;

std::vector<WordOrigins> find_origins(const std::vector<Tiling>& parts, const Tiling& to) {
  std::vector<WordOrigins> words(to.words(), WordOrigins(to.lanes()));
  int first_column = 0;
  for (int part = 0; part < std::ssize(parts); ++part) {
    const Tiling& from = parts[part];
    const int width = from.rows * from.columns / to.rows;
    for (int i = 0; i < from.rows * from.columns; ++i) {
      const int source = from.position(i / from.columns, i % from.columns);
      const int target = to.position(i / width, first_column + i % width);
      words[target / to.lanes()][target % to.lanes()] = {part, source / from.lanes(), source % from.lanes()};
    }
    first_column += width;
  }
  return words;
}

/// The registers of one part while its timetable is drawn up.
class RegisterFile {
 public:
  explicit RegisterFile(int words) : last_use_(words) {}

  void note_use(int word, int output) { last_use_[word] = output; }
  void need(int word) { needed_ = std::max(needed_, word + 1); }
  bool is_waiting() const { return std::ssize(register_of_) < needed_; }
  int register_of(int word) const { return register_of_[word]; }
  int size() const { return static_cast<int>(busy_until_.size()); }

  /// Takes the next word while `output` is being gathered, and returns its register.
  int take_word(int output) {
    const auto free = std::ranges::find_if(busy_until_, [&](int until) { return until < output; });
    const int index = static_cast<int>(free - busy_until_.begin());
    if (index == size()) busy_until_.emplace_back();
    busy_until_[index] = last_use_[register_of_.size()];
    register_of_.push_back(index);
    return index;
  }

 private:
  std::vector<int> last_use_;
  std::vector<int> register_of_;
  std::vector<int> busy_until_;
  int needed_ = 0;
};

/// Fills in the reads and writes of each tick, and turns the origins' words into registers.
void schedule_route(const std::vector<Tiling>& parts, std::vector<WordOrigins>& words, Route& route) {
  std::vector<RegisterFile> files;
  for (const Tiling& part : parts) {
    files.emplace_back(part.words());
    route.parts.push_back({part.lanes(), 0, {}});
  }
  for (int output = 0; output < std::ssize(words); ++output) {
    for (const LaneOrigin& origin : words[output]) {
      if (origin.part != LaneOrigin::kPadding) files[origin.part].note_use(origin.index, output);
    }
  }
  for (int output = 0; output < std::ssize(words); ++output) {
    for (const LaneOrigin& origin : words[output]) {
      if (origin.part != LaneOrigin::kPadding) files[origin.part].need(origin.index);
    }
    do {
      for (std::size_t part = 0; part < files.size(); ++part) {
        route.parts[part].store.push_back(files[part].is_waiting() ? files[part].take_word(output) + 1
                                                                   : Route::kNoRead);
        route.parts[part].registers = files[part].size();
      }
      route.emit.push_back(std::ranges::none_of(files, &RegisterFile::is_waiting));
    } while (!route.emit.back());
    for (LaneOrigin& origin : words[output]) {
      if (origin.part != LaneOrigin::kPadding) origin.index = files[origin.part].register_of(origin.index);
    }
  }
}

void collect_patterns(const std::vector<WordOrigins>& words, Route& route) {
  std::vector<int> first_lane{0};
  for (const Route::Part& part : route.parts) first_lane.push_back(first_lane.back() + part.registers * part.lanes);
  std::map<std::vector<int>, int> known;
  for (const WordOrigins& word : words) {
    std::vector<int> lanes;
    for (const auto& [part, index, lane] : word) {
      lanes.push_back(part == LaneOrigin::kPadding ? first_lane.back()
                                                   : first_lane[part] + index * route.parts[part].lanes + lane);
    }
    const auto [entry, is_new] = known.try_emplace(lanes, static_cast<int>(known.size()));
    if (is_new) route.patterns.push_back(lanes);
    do {
      route.pattern.push_back(entry->second);
    } while (!route.emit[route.pattern.size() - 1]);
  }
}

/// The values that a word of a tiled matrix has, as opposed to padding.
int values_in_word(const Tiling& tiling, int word) {
  return std::min(tiling.row_lanes, tiling.rows - word / tiling.column_groups() * tiling.row_lanes) *
         std::min(tiling.column_lanes, tiling.columns - word % tiling.column_groups() * tiling.column_lanes);
}

}  // namespace

int merge_span(const std::vector<Tiling>& parts, int lanes) {
  int values = 0;
  int most_words = 0;
  for (const Tiling& part : parts) {
    values += part.rows * part.columns;
    most_words = std::max(most_words, part.words());
  }
  return std::max(groups_of(values, lanes), most_words);
}

int merge_read_tick(const Tiling& part, int word, int span) {
  return static_cast<int>(1LL * word * span / part.words());
}

int merge_ticks(const std::vector<Tiling>& parts, int lanes) {
  const int span = merge_span(parts, lanes);
  std::vector<int> arriving(span);
  for (const Tiling& part : parts) {
    for (int word = 0; word < part.words(); ++word)
      arriving[merge_read_tick(part, word, span)] += values_in_word(part, word);
  }
  int waiting = 0;
  for (const int count : arriving) waiting = std::max(waiting + count - lanes, 0);
  return span + groups_of(waiting, lanes);
}

Merge plan_merge(const std::vector<Tiling>& parts, int lanes) {
  const int span = merge_span(parts, lanes);
  const int ticks = merge_ticks(parts, lanes);
  std::multimap<int, std::pair<LaneOrigin, int>> by_read_tick;
  std::vector<RegisterFile> files;
  for (int part = 0, place = 0; part < std::ssize(parts); ++part) {
    const Tiling& from = parts[part];
    files.emplace_back(from.words());
    for (int i = 0; i < from.rows * from.columns; ++i) {
      const int source = from.position(i / from.columns, i % from.columns);
      const LaneOrigin origin{part, source / from.lanes(), source % from.lanes()};
      by_read_tick.emplace(merge_read_tick(from, origin.index, span), std::pair{origin, place++});
    }
  }

  Merge merge{{.parts = {}, .patterns = {}, .pattern = {}, .emit = std::vector<int>(ticks, 1)},
              std::vector<int>(ticks * lanes, Merge::kPadding)};
  std::vector<WordOrigins> words(ticks, WordOrigins(lanes));
  int slot = 0;
  for (const auto& [tick, value] : by_read_tick) {
    slot = std::max(slot, tick * lanes);
    words[slot / lanes][slot % lanes] = value.first;
    files[value.first.part].note_use(value.first.index, slot / lanes);
    merge.places[slot++] = value.second;
  }
  for (std::size_t part = 0; part < parts.size(); ++part) {
    std::vector<int> store(ticks);
    for (int word = 0; word < parts[part].words(); ++word) {
      const int tick = merge_read_tick(parts[part], word, span);
      store[tick] = files[part].take_word(tick) + 1;
    }
    merge.route.parts.push_back({parts[part].lanes(), files[part].size(), store});
  }
  for (WordOrigins& word : words) {
    for (LaneOrigin& origin : word) {
      if (origin.part != LaneOrigin::kPadding) origin.index = files[origin.part].register_of(origin.index);
    }
  }
  collect_patterns(words, merge.route);
  return merge;
}

int Route::held_values() const {
  int values = 0;
  for (const Part& part : parts) values += part.registers * part.lanes;
  return values;
}

Route plan_route(const std::vector<Tiling>& parts, const Tiling& to) {
  Route route;
  std::vector<WordOrigins> words = find_origins(parts, to);
  schedule_route(parts, words, route);
  collect_patterns(words, route);
  return route;
}

void follow_route(Kernel& k, const Route& route, Type type, const std::vector<std::string>& inputs) {
  k.ticks(route.ticks());
  std::vector<Stream> held;
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const Route::Part& part = route.parts[i];
    const Stream store = per_tick(k, part.store);
    const Stream word = k.input(inputs[i], type.lanes(part.lanes), store != Route::kNoRead);
    // An input keeps its last word, so it serves as a lone register.
    for (int r = 1; r <= part.registers; ++r) held.push_back(part.registers == 1 ? word : word.hold(store == r, 0));
  }
  held.push_back(k.constant(0, type));

  const Stream lanes = concat(held);
  std::vector<Operand> options;
  for (const std::vector<int>& pattern : route.patterns) options.emplace_back(lanes.shuffle(pattern));
  k.output("y", mux(per_tick(k, route.pattern), options), per_tick(k, route.emit) != 0);
}

}  // namespace headrace::kernels
