// Writes a binary file, checking every operation.
#pragma once

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <span>

#include "support/fail.hpp"

namespace headrace::datasets {

/// A new binary file on which every failure is an error. Messages call it `name`, as its path is a temporary one.
class OutputFile {
 public:
  OutputFile(const std::filesystem::path& path, std::string name)
      : name_(std::move(name)), stream_(path, std::ios::binary) {
    check();
  }

  void write(std::span<const std::byte> bytes) {
    stream_.write(reinterpret_cast<const char*>(bytes.data()), static_cast<std::streamsize>(bytes.size()));
    check();
  }

  void rewind() {
    stream_.seekp(0);
    check();
  }

  void close() {
    stream_.close();
    check();
  }

 private:
  void check() const {
    if (!stream_) fail("{}: cannot write: {}", name_, std::strerror(errno));
  }

  std::string name_;
  std::ofstream stream_;
};

}  // namespace headrace::datasets
