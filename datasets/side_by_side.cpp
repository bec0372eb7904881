#include <algorithm>

#include "datasets/emp.hpp"
#include "datasets/matching.hpp"
#include "support/text.hpp"

namespace headrace::datasets {
namespace {

/// A file's only array, or a table as a whole; null if it has several.
const ArrayInfo* lone_array(const DataFile& file) {
  return file.is_table() ? file.find("") : file.arrays().size() == 1 ? &file.arrays().front() : nullptr;
}

std::string joined_names(const std::vector<std::filesystem::path>& paths) {
  return join({paths.begin(), paths.end()}, " and ");
}

class SideBySide : public DataFile {
 public:
  SideBySide(const std::vector<std::filesystem::path>& paths, const std::vector<Input>& inputs)
      : DataFile(joined_names(paths)) {
    for (const std::filesystem::path& path : paths) files_.push_back(open(path));
    std::vector<std::string> names(paths.size());
    for (const Input& input : inputs) {
      const auto file = std::ranges::find_if(
          files_, [&](const auto& f) { return lone_array(*f)->name == input.name || f->path().stem() == input.name; });
      if (file != files_.end()) names[file - files_.begin()] = input.name;
    }
    for (const Input& input : inputs) {
      if (std::ranges::count(names, input.name) == 0) *std::ranges::find(names, "") = input.name;
    }
    for (std::size_t i = 0; i < names.size(); ++i)
      add_array({names[i], lone_array(*files_[i])->shape, lone_array(*files_[i])->element});
  }

 private:
  void read_events(std::size_t index, std::size_t first, std::size_t, Destination values) override {
    files_[index]->read(lone_array(*files_[index])->name, first, values);
  }

  std::vector<std::unique_ptr<DataFile>> files_;
};

}  // namespace

bool hold_one_input_each(const std::vector<std::filesystem::path>& paths, const std::vector<Input>& inputs) {
  std::size_t all_values = 0;
  for (const Input& input : inputs) all_values += input.values_per_event();
  const auto holds_one = [&](const std::filesystem::path& path) {
    if (is_emp_file(path)) return false;
    const std::unique_ptr<DataFile> file = DataFile::open(path);
    return lone_array(*file) != nullptr && lone_array(*file)->values_per_event() < all_values;
  };
  return inputs.size() > 1 && paths.size() == inputs.size() && std::ranges::all_of(paths, holds_one);
}

std::unique_ptr<DataFile> open_side_by_side(const std::vector<std::filesystem::path>& paths,
                                            const std::vector<Input>& inputs) {
  return std::make_unique<SideBySide>(paths, inputs);
}

}  // namespace headrace::datasets
