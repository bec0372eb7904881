// Ends the program tidily on a signal: with no tool still running, and no scratch directory left.
#pragma once

#include <filesystem>
#include <mutex>

namespace headrace {

/// From now on, a signal that ends the process first ends all its descendants and removes its scratch directories, and
/// a write past a size limit is an ordinary error. Only a program may call this, as a library does not own its process.
void clean_up_on_signals();

/// Hold this to start a process, or to create or publish a file. After a signal it never returns, so nothing new
/// appears while the old is cleared away.
[[nodiscard]] std::unique_lock<std::mutex> hold_off_interruption();

/// These add a directory to those that a signal removes, and take it off again. Call them with the lock held.
void remove_on_interruption(const std::filesystem::path& directory);
void keep_on_interruption(const std::filesystem::path& directory);

}  // namespace headrace
