// Writes .npy files and uncompressed .npz archives.
#include "datasets/array_sink.hpp"
#include "datasets/npy_header.hpp"
#include "datasets/output_file.hpp"
#include "datasets/zip_member.hpp"

namespace headrace::datasets {
namespace {

class NpySink : public ArraySink {
 public:
  explicit NpySink(const SinkTarget& target) : array_(target.arrays.at(0)), file_(target.path, target.name) {
    write_header(0);
  }

  void append(std::size_t, std::size_t, std::size_t, std::span<const std::byte> values) override {
    file_.write(values);
  }

  void finish(const std::vector<std::size_t>& events) override {
    file_.rewind();
    write_header(events[0]);
    file_.close();
  }

 private:
  void write_header(std::size_t events) {
    const std::string header =
        format_npy_header(array_.element, events, Shape(array_.shape.begin(), array_.shape.end()));
    file_.write(std::as_bytes(std::span(header)));
  }

  OutputArray array_;
  OutputFile file_;
};

/// A zip's members cannot grow side by side, so each is a .npy file until the end.
class NpzSink : public ArraySink {
 public:
  explicit NpzSink(SinkTarget target) : target_(std::move(target)) {
    for (std::size_t array = 0; array < target_.arrays.size(); ++array) {
      members_.push_back(make_npy_sink({member_path(array), target_.name, {target_.arrays[array]}}));
    }
  }

  void append(std::size_t array, std::size_t first, std::size_t events, std::span<const std::byte> values) override {
    members_[array]->append(0, first, events, values);
  }

  void finish(const std::vector<std::size_t>& events) override {
    const std::string context = target_.name + ": cannot write";
    ZipArchive archive = open_zip(target_.path, ZIP_CREATE, context);
    const auto check = [&](bool succeeded) {
      if (!succeeded) fail("{}: {}", context, zip_strerror(archive.get()));
    };
    for (std::size_t array = 0; array < members_.size(); ++array) {
      members_[array]->finish({events[array]});
      zip_source_t* source = zip_source_file(archive.get(), member_path(array).c_str(), 0, 0);
      check(source != nullptr);
      const zip_int64_t index = zip_file_add(archive.get(), (target_.arrays[array].name + ".npy").c_str(), source, 0);
      if (index < 0) zip_source_free(source);
      check(index >= 0);
      check(zip_set_file_compression(archive.get(), index, ZIP_CM_STORE, 0) == 0);
      constexpr zip_uint16_t first_of_january_1980 = 0x21;  // The same values then give the same bytes.
      check(zip_file_set_dostime(archive.get(), index, 0, first_of_january_1980, 0) == 0);
    }
    check(zip_close(archive.get()) == 0);
    [[maybe_unused]] const zip_t* freed_by_close = archive.release();
  }

 private:
  std::filesystem::path member_path(std::size_t array) const {
    return target_.path.parent_path() / std::to_string(array);
  }

  SinkTarget target_;
  std::vector<std::unique_ptr<ArraySink>> members_;
};

}  // namespace

std::unique_ptr<ArraySink> make_npy_sink(const SinkTarget& target) { return std::make_unique<NpySink>(target); }
std::unique_ptr<ArraySink> make_npz_sink(const SinkTarget& target) { return std::make_unique<NpzSink>(target); }

}  // namespace headrace::datasets
