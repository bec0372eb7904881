// A thread for each step, which wakes now and then to print it.
#include "support/progress.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <condition_variable>
#include <cstdio>
#include <mutex>

namespace headrace {

namespace {

std::atomic<bool> shows_progress = false;

}  // namespace

void show_progress() { shows_progress = true; }

Progress::Progress(std::string step, std::optional<std::size_t> total_events)
    : step_(std::move(step)), total_(total_events) {
  if (shows_progress) narrator_ = std::jthread([this](const std::stop_token& stop) { narrate(stop); });
}

void Progress::narrate(const std::stop_token& stop) const {
  // A terminal gets one line that changes; a log gets a new line now and then.
  const bool is_terminal = isatty(STDERR_FILENO) != 0;
  const std::string erase_line = is_terminal ? "\r\033[K" : "";
  const Stopwatch watch;
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any stopped;
  std::chrono::seconds pause(1);
  while (!stopped.wait_for(lock, stop, pause, [&] { return stop.stop_requested(); })) {
    const std::string count = total_ ? fmt::format(", {} of {} events", done_.load(), *total_) : "";
    const std::string line = fmt::format("{}{}{} ({:.0f} s)", erase_line, step_, count, watch.seconds());
    std::fputs((is_terminal ? line : line + "\n").c_str(), stderr);
    if (!is_terminal) pause = std::chrono::seconds(15);
  }
  std::fputs(erase_line.c_str(), stderr);
}

}  // namespace headrace
