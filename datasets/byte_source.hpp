// Gives access to the bytes of a file or of an archive's member, at any offset.
#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>

namespace headrace::datasets {

/// A file or an archive's member, read in pieces.
class ByteSource {
 public:
  ByteSource(const ByteSource&) = delete;
  ByteSource& operator=(const ByteSource&) = delete;
  virtual ~ByteSource() = default;

  /// What messages call the source.
  const std::string& name() const { return name_; }
  virtual std::uint64_t size() const = 0;
  /// Fills `bytes`, or fails.
  virtual void read(std::uint64_t offset, std::span<std::byte> bytes) = 0;
  /// Announces reads that jump about, which a compressed stream must prepare for.
  virtual void expect_jumps() {}

  /// Reads `most` bytes, or fewer if the source ends first.
  std::string read_some(std::uint64_t offset, std::size_t most);

 protected:
  explicit ByteSource(std::string name) : name_(std::move(name)) {}

 private:
  std::string name_;
};

class FileBytes : public ByteSource {
 public:
  explicit FileBytes(const std::filesystem::path& path);
  ~FileBytes() override;

  std::uint64_t size() const override { return size_; }
  void read(std::uint64_t offset, std::span<std::byte> bytes) override;

 private:
  static constexpr int kNotOpen = -1;

  int descriptor_ = kNotOpen;
  std::uint64_t size_ = 0;
};

}  // namespace headrace::datasets
