// Arena, which keeps track of the free slots of one carrier.
#pragma once

#include <algorithm>
#include <map>

namespace headrace {

/// Hands out runs of slots, lowest first, so that the working set stays small and warm.
class Arena {
 public:
  int allocate(int count) {
    for (auto gap = gaps_.begin(); gap != gaps_.end(); ++gap) {
      const auto [start, length] = *gap;
      if (length < count && start + length != size_) continue;
      gaps_.erase(gap);
      if (length > count) gaps_[start + count] = length - count;
      size_ = std::max(size_, start + count);
      return start;
    }
    size_ += count;
    return size_ - count;
  }

  void release(int start, int count) {
    auto gap = gaps_.emplace(start, count).first;
    if (gap != gaps_.begin() && std::prev(gap)->first + std::prev(gap)->second == start) {
      std::prev(gap)->second += count;
      gap = std::prev(gaps_.erase(gap));
    }
    if (const auto next = std::next(gap); next != gaps_.end() && gap->first + gap->second == next->first) {
      gap->second += next->second;
      gaps_.erase(next);
    }
  }

  int size() const { return size_; }

 private:
  std::map<int, int> gaps_;
  int size_ = 0;
};

}  // namespace headrace
