// Opens zip archives, and reads their members as byte sources.
#pragma once

#include <zip.h>

#include <memory>

#include "datasets/byte_source.hpp"

namespace headrace::datasets {

using ZipArchive = std::unique_ptr<zip_t, void (*)(zip_t*)>;

/// Opens an archive with zip_open()'s `flags`. `context` starts the message of a failure.
ZipArchive open_zip(const std::filesystem::path& path, int flags, const std::string& context);

/// A member of a zip archive, unpacked as it is read. Going backwards starts again from its beginning.
class ZipMember : public ByteSource {
 public:
  ZipMember(zip_t* archive, zip_uint64_t index, std::string name);

  std::uint64_t size() const override { return size_; }
  void read(std::uint64_t offset, std::span<std::byte> bytes) override;
  /// Unpacks the member into a nameless temporary file.
  void expect_jumps() override;
  /// Frees the unpacker until the next read.
  void close() { stream_.reset(); }

 private:
  void read_on(std::span<std::byte> bytes);

  zip_t* archive_;
  zip_uint64_t index_;
  std::uint64_t size_ = 0;
  std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> stream_{nullptr, zip_fclose};
  std::uint64_t position_ = 0;
  std::unique_ptr<FileBytes> unpacked_;
};

}  // namespace headrace::datasets
