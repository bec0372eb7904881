// Unpacks gzip with zlib and xz with liblzma.
#include "datasets/text_bytes.hpp"

#include <lzma.h>
#include <zlib.h>

#include <new>

#include "support/fail.hpp"

namespace headrace::datasets {

class Unpacker {
 public:
  enum class Result { Going, Ended, Truncated, Damaged };

  Unpacker() = default;
  Unpacker(const Unpacker&) = delete;
  Unpacker& operator=(const Unpacker&) = delete;
  virtual ~Unpacker() = default;

  /// Unpacks from `packed` into `room`, and moves both past the bytes used. An empty `packed` is the end of the file.
  virtual Result unpack(std::span<char>& packed, std::span<char>& room) = 0;

 protected:
  /// Runs `code` on a stream of zlib or liblzma, which name their four buffer fields alike.
  template <class Stream, class Code>
  static auto advance(Stream& stream, std::span<char>& packed, std::span<char>& room, Code code) {
    stream.next_in = reinterpret_cast<unsigned char*>(packed.data());
    stream.avail_in = packed.size();
    stream.next_out = reinterpret_cast<unsigned char*>(room.data());
    stream.avail_out = room.size();
    const auto status = code();
    packed = packed.last(stream.avail_in);
    room = room.last(stream.avail_out);
    return status;
  }
};

namespace {

class GzipUnpacker : public Unpacker {
 public:
  GzipUnpacker() {
    constexpr int gzip_wrapper = 16;
    if (inflateInit2(&stream_, MAX_WBITS + gzip_wrapper) != Z_OK) throw std::bad_alloc();
  }
  ~GzipUnpacker() override { inflateEnd(&stream_); }

  Result unpack(std::span<char>& packed, std::span<char>& room) override {
    if (is_between_members_ && packed.empty()) return Result::Ended;
    if (is_between_members_) inflateReset(&stream_);
    const int status = advance(stream_, packed, room, [&] { return inflate(&stream_, Z_NO_FLUSH); });
    is_between_members_ = status == Z_STREAM_END;
    if (status == Z_OK || status == Z_STREAM_END) return Result::Going;
    return status == Z_BUF_ERROR ? Result::Truncated : Result::Damaged;
  }

 private:
  z_stream stream_{};
  bool is_between_members_ = false;
};

class XzUnpacker : public Unpacker {
 public:
  XzUnpacker() {
    constexpr std::uint64_t most_memory = std::uint64_t{2} << 30;  // No dictionary that xz writes is as large.
    if (lzma_stream_decoder(&stream_, most_memory, LZMA_CONCATENATED) != LZMA_OK) throw std::bad_alloc();
  }
  ~XzUnpacker() override { lzma_end(&stream_); }

  Result unpack(std::span<char>& packed, std::span<char>& room) override {
    const lzma_action action = packed.empty() ? LZMA_FINISH : LZMA_RUN;
    const lzma_ret status = advance(stream_, packed, room, [&] { return lzma_code(&stream_, action); });
    if (status == LZMA_OK) return Result::Going;
    if (status == LZMA_STREAM_END) return Result::Ended;
    return status == LZMA_BUF_ERROR ? Result::Truncated : Result::Damaged;
  }

 private:
  lzma_stream stream_{};
};

}  // namespace

TextBytes::TextBytes(const std::filesystem::path& path) : file_(path) {
  const std::string head = file_.read_some(0, 6);
  if (head.starts_with("\x1f\x8b")) {
    compression_ = "gzip";
    unpacker_ = std::make_unique<GzipUnpacker>();
  } else if (head == std::string_view("\xfd"
                                      "7zXZ\0",
                                      6)) {
    compression_ = "xz";
    unpacker_ = std::make_unique<XzUnpacker>();
  }
}

TextBytes::~TextBytes() = default;

std::string TextBytes::read(std::size_t most) {
  if (!unpacker_) return read_stored(most);
  constexpr std::size_t packed_bytes = 1 << 16;
  std::string bytes(most, '\0');
  std::span<char> room(bytes);
  while (!room.empty() && !has_ended_) {
    if (waiting_.empty()) {
      packed_ = read_stored(packed_bytes);
      waiting_ = packed_;
    }
    const Unpacker::Result result = unpacker_->unpack(waiting_, room);
    if (result == Unpacker::Result::Truncated) fail("{}: truncated: its {} stream ends early", name(), compression_);
    if (result == Unpacker::Result::Damaged) fail("{}: its {} stream is damaged", name(), compression_);
    has_ended_ = result == Unpacker::Result::Ended;
  }
  bytes.resize(most - room.size());
  return bytes;
}

std::string TextBytes::read_stored(std::size_t most) {
  std::string bytes = file_.read_some(offset_, most);
  offset_ += bytes.size();
  return bytes;
}

}  // namespace headrace::datasets
