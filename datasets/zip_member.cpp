// Unpacks a member with libzip, as a stream or into a temporary file when reads jump about.
#include "datasets/zip_member.hpp"

#include <algorithm>
#include <vector>

#include "datasets/output_file.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"

namespace headrace::datasets {
namespace {

constexpr std::size_t unzip_block_bytes = 1 << 20;

}  // namespace

ZipArchive open_zip(const std::filesystem::path& path, int flags, const std::string& context) {
  int code = 0;
  ZipArchive archive(zip_open(path.c_str(), flags, &code), zip_discard);
  if (archive) return archive;
  zip_error_t error;
  zip_error_init_with_code(&error, code);
  const std::string cause = zip_error_strerror(&error);
  zip_error_fini(&error);
  fail("{}: {}", context, cause);
}

ZipMember::ZipMember(zip_t* archive, zip_uint64_t index, std::string name)
    : ByteSource(std::move(name)), archive_(archive), index_(index) {
  zip_stat_t status;
  if (zip_stat_index(archive, index, 0, &status) != 0) fail("{}: damaged: {}", this->name(), zip_strerror(archive));
  size_ = status.size;
}

void ZipMember::read(std::uint64_t offset, std::span<std::byte> bytes) {
  if (unpacked_) return unpacked_->read(offset, bytes);
  if (!stream_ || offset < position_) {
    stream_.reset(zip_fopen_index(archive_, index_, 0));
    if (!stream_) fail("{}: cannot unpack: {}", name(), zip_strerror(archive_));
    position_ = 0;
  }
  for (std::vector<std::byte> skipped; position_ < offset;) {
    skipped.resize(std::min<std::uint64_t>(unzip_block_bytes, offset - position_));
    read_on(skipped);
  }
  read_on(bytes);
}

void ZipMember::read_on(std::span<std::byte> bytes) {
  const auto unpack = [&](std::span<std::byte> part) {
    const zip_int64_t got = zip_fread(stream_.get(), part.data(), part.size());
    if (got < 0) fail("{}: damaged: {}", name(), zip_file_strerror(stream_.get()));
    return static_cast<std::size_t>(got);
  };
  while (!bytes.empty()) {
    const std::size_t got = unpack(bytes.first(std::min(bytes.size(), unzip_block_bytes)));
    if (got == 0) fail("{}: truncated: it ends at byte {} of {}", name(), position_, size_);
    bytes = bytes.subspan(got);
    position_ += got;
  }
  if (position_ == size_) {
    // libzip compares the checksum only when a read meets the end.
    std::byte beyond{};
    if (unpack({&beyond, 1}) != 0) fail("{}: damaged: it is longer than the archive says", name());
    close();
  }
}

void ZipMember::expect_jumps() {
  if (unpacked_) return;
  const ScratchDirectory scratch;
  const std::filesystem::path path = scratch.path() / "member";
  OutputFile copy(path, name() + ": its unpacked copy in the temporary folder");
  std::vector<std::byte> block;
  for (std::uint64_t offset = 0; offset < size_; offset += block.size()) {
    block.resize(std::min<std::uint64_t>(unzip_block_bytes, size_ - offset));
    read(offset, block);
    copy.write(block);
  }
  copy.close();
  unpacked_ = std::make_unique<FileBytes>(path);  // Its descriptor outlives the folder.
}

}  // namespace headrace::datasets
