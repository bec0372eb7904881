// Snapshots, which keep some items as they were at several earlier times. Only an item that has been touched since is
// copied, so the idle parts of a large design cost nothing.
#pragma once

#include <cstdint>
#include <vector>

namespace headrace {

template <class Item>
class Snapshots {
 public:
  struct Saved {
    int index;
    Item item;
  };

  Snapshots(std::size_t items, std::size_t levels) : levels_(levels), touched_in_(items, -1) {}

  /// Takes a snapshot now in place of each of the first `levels`.
  void renew(std::size_t levels) {
    ++epoch_;
    for (std::size_t level = 0; level < levels; ++level) {
      levels_[level].epoch = epoch_;
      levels_[level].saved.clear();
    }
  }

  /// Comes before any change to an item.
  void touch(int index, const Item& item) {
    for (Level& level : levels_) {
      if (level.epoch <= touched_in_[index]) break;
      level.saved.push_back({index, item});
    }
    touched_in_[index] = epoch_;
  }

  /// The items that have been touched since a snapshot, as they were then.
  const std::vector<Saved>& since(std::size_t level) const { return levels_[level].saved; }
  bool is_touched_since(std::size_t level, int index) const { return touched_in_[index] >= levels_[level].epoch; }

 private:
  struct Level {
    std::int64_t epoch = 0;
    std::vector<Saved> saved;
  };

  /// Newest first. An epoch lasts from one renewal to the next.
  std::vector<Level> levels_;
  std::vector<std::int64_t> touched_in_;
  std::int64_t epoch_ = 0;
};

}  // namespace headrace
