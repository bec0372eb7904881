// A thread that waits for a fatal signal, ends the child processes, removes scratch directories and re-raises it.
#include "support/interruption.hpp"

#include <semaphore.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <fstream>
#include <set>
#include <sstream>
#include <thread>
#include <vector>

namespace headrace {
namespace {

constexpr std::array kEndingSignals{SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGALRM, SIGTERM, SIGXCPU, SIGUSR1, SIGUSR2};
constexpr std::chrono::milliseconds kPollInterval{10};
/// Tools get this many polls to remove their own temporary files, and are then killed.
constexpr int kGracePolls = 100;

std::atomic<bool> is_watching = false;
std::atomic<int> caught_signal = 0;
sem_t signal_arrived;

struct Leftovers {
  std::mutex mutex;
  std::set<std::filesystem::path> directories;
};

/// Never destroyed, as a signal may come while the process exits.
Leftovers& leftovers() {
  static auto* const only = new Leftovers;
  return *only;
}

std::vector<pid_t> child_processes() {
  std::vector<pid_t> children;
  std::error_code error;
  for (std::filesystem::directory_iterator entry("/proc", error), end; !error && entry != end; entry.increment(error)) {
    std::string status;
    std::getline(std::ifstream(entry->path() / "stat"), status);
    // The line reads: pid (name) state parent ...
    pid_t process = 0;
    pid_t parent = 0;
    char state = 0;
    if (std::istringstream(status) >> process &&
        std::istringstream(status.substr(status.rfind(')') + 1)) >> state >> parent && parent == getpid())
      children.push_back(process);
  }
  return children;
}

void end_descendants() {
  // A compiler's own children become ours as it dies, and are found in the next round.
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  std::set<pid_t> asked;
  for (int poll = 0; poll < 2 * kGracePolls; ++poll) {
    const std::vector<pid_t> children = child_processes();
    if (children.empty()) return;
    for (const pid_t child : children) {
      if (asked.insert(child).second || poll >= kGracePolls) kill(child, poll < kGracePolls ? SIGTERM : SIGKILL);
    }
    std::this_thread::sleep_for(kPollInterval);
    while (waitpid(-1, nullptr, WNOHANG) > 0) {
    }
  }
}

/// The body of the clean-up thread. A signal handler may do almost nothing, so it only wakes this.
void await_signal() {
  while (sem_wait(&signal_arrived) != 0) {
  }
  leftovers().mutex.lock();
  end_descendants();
  std::error_code ignored;
  for (const std::filesystem::path& directory : leftovers().directories) {
    // A library may be adding a file of its own just now.
    for (int attempt = 0; attempt < 3 && std::filesystem::exists(directory, ignored); ++attempt)
      std::filesystem::remove_all(directory, ignored);
  }
  std::signal(caught_signal, SIG_DFL);
  std::raise(caught_signal);
  _exit(128 + caught_signal);
}

void note_signal(int number) {
  if (int none = 0; caught_signal.compare_exchange_strong(none, number)) sem_post(&signal_arrived);
}

}  // namespace

void clean_up_on_signals() {
  if (is_watching.exchange(true)) return;
  sem_init(&signal_arrived, 0, 0);
  std::thread(await_signal).detach();
  std::signal(SIGXFSZ, SIG_IGN);
  for (const int number : kEndingSignals) {
    // A signal that is ignored, as under nohup, stays so.
    if (std::signal(number, note_signal) == SIG_IGN) std::signal(number, SIG_IGN);
  }
}

std::unique_lock<std::mutex> hold_off_interruption() {
  // When Headrace is used as a library it takes no lock, since a fork of the host program could copy one that is held.
  if (!is_watching) return {};
  while (caught_signal != 0) pause();
  return std::unique_lock(leftovers().mutex);
}

void remove_on_interruption(const std::filesystem::path& directory) {
  if (is_watching) leftovers().directories.insert(directory);
}

void keep_on_interruption(const std::filesystem::path& directory) {
  if (is_watching) leftovers().directories.erase(directory);
}

}  // namespace headrace
