// Reads regular files with pread(), and says why any other path cannot be read.
#include "datasets/byte_source.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "support/fail.hpp"

namespace headrace::datasets {

std::string ByteSource::read_some(std::uint64_t offset, std::size_t most) {
  std::string bytes(std::min<std::uint64_t>(most, size() - std::min(offset, size())), '\0');
  if (!bytes.empty()) read(offset, std::as_writable_bytes(std::span(bytes)));
  return bytes;
}

FileBytes::FileBytes(const std::filesystem::path& path) : ByteSource(path.string()) {
  std::error_code error;
  const std::filesystem::file_status status = std::filesystem::status(path, error);
  if (error) fail("{}: cannot read: {}", name(), error.message());
  if (is_directory(status)) fail("{}: is a folder, not a file", name());
  if (!is_regular_file(status)) fail("{}: is a pipe or a device; save the data to a file first", name());
  size_ = std::filesystem::file_size(path, error);
  if (error) fail("{}: cannot read: {}", name(), error.message());
  descriptor_ = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor_ < 0) fail("{}: cannot read: {}", name(), std::strerror(errno));
}

FileBytes::~FileBytes() { ::close(descriptor_); }

void FileBytes::read(std::uint64_t offset, std::span<std::byte> bytes) {
  while (!bytes.empty()) {
    const ssize_t got = ::pread(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (got < 0 && errno == EINTR) continue;
    if (got < 0) fail("{}: cannot read: {}", name(), std::strerror(errno));
    if (got == 0) fail("{}: truncated: it ends before byte {}", name(), offset);
    bytes = bytes.subspan(got);
    offset += got;
  }
}

}  // namespace headrace::datasets
