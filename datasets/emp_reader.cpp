// Opens a pattern file as an array for each input, unpacked from the words of its events.
#include "datasets/convert.hpp"
#include "datasets/emp.hpp"
#include "datasets/link_events.hpp"

namespace headrace::datasets {
namespace {

EmpField field_of(const Input& input) { return {input.bits, input.values_per_event()}; }

class PatternFile : public DataFile {
 public:
  PatternFile(const std::filesystem::path& path, const std::vector<Input>& inputs, const ReadOptions& options)
      : DataFile(path), inputs_(inputs) {
    for (const Input& input : inputs) {
      if (!input.decode) fail("{}: a pattern file holds raw bits, so it can be read only for a design", path.string());
      first_words_.push_back(words_an_event_);
      words_an_event_ += field_of(input).words();
    }
    if (inputs.empty()) return;
    events_ = assemble_events(path.string(), read_link_packets(path), words_an_event_, options);
    for (const std::string& warning : events_.warnings) add_warning(warning);
    for (const Input& input : inputs) {
      add_array({input.name,
                 {events_.words.size() / words_an_event_, input.values_per_event()},
                 input.bits <= 53 ? Element::Float64 : Element::LongDouble});
    }
  }

  std::string link_arrangement() const override { return events_.arrangement; }

 private:
  void read_events(std::size_t index, std::size_t first, std::size_t count, Destination values) override {
    const EmpField field = field_of(inputs_[index]);
    std::vector<long double> decoded;
    for (std::size_t event = first; event < first + count; ++event) {
      const std::uint64_t* words = &events_.words[event * words_an_event_ + first_words_[index]];
      for (std::size_t at = 0; at < field.values; ++at)
        decoded.push_back(
            inputs_[index].decode(words[at / field.per_word()] >> at % field.per_word() * field.bits & field.mask()));
    }
    convert(decoded.data(), Element::LongDouble, values.data(), values.element(), values.size());
  }

  std::vector<Input> inputs_;
  /// Where each input starts within an event.
  std::vector<std::size_t> first_words_;
  std::size_t words_an_event_ = 0;
  LinkEvents events_;
};

}  // namespace

std::unique_ptr<DataFile> open_pattern_file(const std::filesystem::path& path, const std::vector<Input>& inputs,
                                            const ReadOptions& options) {
  return std::make_unique<PatternFile>(path, inputs, options);
}

}  // namespace headrace::datasets
