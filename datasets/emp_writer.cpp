// Packs events into 64-bit words, and prints them as the frames of an EMP pattern file.
#include "datasets/emp.hpp"
#include "support/text.hpp"

namespace headrace::datasets {
namespace {

/// A board's buffer holds 1,024 frames, so a slow design's idle frames are not all spelled out.
constexpr std::size_t kMostIdleFrames = 128;

}  // namespace

EmpWriter::EmpWriter(const std::filesystem::path& path, EmpLayout layout)
    : layout_(std::move(layout)), pending_(path), file_(pending_.path(), path.string()) {
  std::size_t words = 0;
  for (const EmpField& field : layout_.fields) words += field.words();
  links_ = layout_.links ? *layout_.links : (words + layout_.frames_an_event - 1) / layout_.frames_an_event;
  std::string channels;
  std::string numbers;
  for (std::size_t link = 0; link < links_; ++link) {
    channels += fmt::format("{:^21}", fmt::format("q{:02}c{}", link / 4, link % 4));
    numbers += fmt::format("{:^{}}", fmt::format("{:03}", link), layout_.version == 1 ? 21 : 23);
  }
  write(
      layout_.version == 1
          ? fmt::format("Board {}\n Quad/Chan :{}\n      Link :{}\n", identifier(layout_.board), channels, numbers)
          : fmt::format(
                "ID: {}\nMetadata: (strobe,) start of orbit, start of packet, end of packet, valid\n\n      Link  {}\n",
                identifier(layout_.board), numbers));
}

void EmpWriter::write_event(std::vector<std::uint64_t> words) {
  const std::size_t valid_frames = (words.size() + links_ - 1) / links_;
  const std::size_t frames = std::max(valid_frames, std::min(layout_.frames_an_event, valid_frames + kMostIdleFrames));
  words.resize(frames * links_);
  for (std::size_t frame = 0; frame < frames; ++frame, ++frame_) {
    std::string line = fmt::format("Frame {:04} {}", frame_, layout_.version == 1 ? ':' : ' ');
    const bool is_valid = frame < valid_frames;
    for (std::size_t link = 0; link < links_; ++link) {
      const std::uint64_t word = words[frame * links_ + link];
      line += layout_.version == 1 ? fmt::format("   {:d}v{:016x}", is_valid, word)
                                   : fmt::format("  {:d}{:d}{:d}{:d} {:016x}", frame_ == 0, frame == 0,
                                                 frame + 1 == valid_frames, is_valid, word);
    }
    write(line + "\n");
  }
}

void EmpWriter::append(const std::vector<std::vector<std::int64_t>>& bits) {
  for (std::size_t event = 0; event < bits[0].size() / layout_.fields[0].values; ++event) {
    std::vector<std::uint64_t> words;
    for (std::size_t i = 0; i < bits.size(); ++i) {
      const EmpField& field = layout_.fields[i];
      for (std::size_t at = 0; at < field.values; ++at) {
        if (at % field.per_word() == 0) words.push_back(0);
        words.back() |= (static_cast<std::uint64_t>(bits[i][event * field.values + at]) & field.mask())
                        << at % field.per_word() * field.bits;
      }
    }
    write_event(std::move(words));
  }
}

void EmpWriter::commit() {
  file_.close();
  pending_.commit();
}

}  // namespace headrace::datasets
