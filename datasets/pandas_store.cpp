// Puts a frame in pandas' fixed format together from the blocks that hold its columns.
#include "datasets/pandas_store.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <map>
#include <xtensor/xadapt.hpp>

#include "datasets/convert.hpp"
#include "datasets/table.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::datasets {
namespace {

struct FrameBlock {
  std::string array;
  /// The frame's column for each of the block's.
  std::vector<std::size_t> columns;
};

struct PandasFrame {
  ArrayInfo array;
  Table table;
  std::vector<FrameBlock> blocks;
};

/// Column names are strings, or the numbers that pandas gives to columns with none.
std::optional<std::vector<std::string>> column_names(Hdf5File& file, const std::string& dataset) {
  if (file.find(dataset) == nullptr) return file.string_array(dataset);
  std::vector<std::string> names;
  for (const double number : file.read_all<double>(dataset)) names.push_back(fmt::format("{}", number));
  return names;
}

/// The kind and the obstacle that all of a block's columns share.
Column block_column(const Hdf5File& file, const std::string& name, const Shape& expected) {
  const std::string type = join(file.strings(name, "value_type").value_or(std::vector<std::string>()), "");
  if (type.starts_with("str") || type.starts_with("datetime"))
    return {{}, Column::Kind::Text, "holds text or dates, not numbers"};
  const auto unusable = std::ranges::find(file.unusable(), name, &UnusableEntry::name);
  if (unusable != file.unusable().end()) return {{}, Column::Kind::Unreadable, unusable->cause};
  const ArrayInfo* array = file.find(name);
  if (array != nullptr && array->shape == expected && type.empty()) return {};
  return {{}, Column::Kind::Unreadable, "is not stored as a plain number for each event"};
}

/// In a frame's group, axis0 names its columns, axis1 is its index, and blockN_items names the columns that
/// blockN_values holds.
std::optional<PandasFrame> read_frame(Hdf5File& file, const std::string& key) {
  const std::optional<std::vector<std::string>> names = column_names(file, key + "/axis0");
  if (!names) return std::nullopt;
  PandasFrame frame{{key, {0, names->size()}, Element::Float32}, {}, {}};
  for (const std::string& name : *names)
    frame.table.columns.push_back({{name}, Column::Kind::Unreadable, "is in no block"});

  for (int number = 0;; ++number) {
    const auto items = column_names(file, fmt::format("{}/block{}_items", key, number));
    if (!items) break;
    FrameBlock block{fmt::format("{}/block{}_values", key, number), {}};
    const ArrayInfo* values = file.find(block.array);
    if (values != nullptr && frame.blocks.empty()) frame.array.shape[0] = values->events();
    Column column = block_column(file, block.array, {frame.array.events(), items->size()});
    for (const std::string& item : *items) {
      if (std::ranges::count(*names, item) != 1) return std::nullopt;
      block.columns.push_back(std::ranges::find(*names, item) - names->begin());
      column.names = {item};
      frame.table.columns[block.columns.back()] = column;
    }
    if (values == nullptr || column.kind != Column::Kind::Numbers) continue;
    if (!exact_as_float(values->element) && frame.array.element != Element::LongDouble)
      frame.array.element = exact_as_double(values->element) ? Element::Float64 : Element::LongDouble;
    frame.blocks.push_back(std::move(block));
  }
  return frame;
}

class PandasStore : public DataFile {
 public:
  explicit PandasStore(std::unique_ptr<Hdf5File> file) : DataFile(file->path()), file_(std::move(file)) {
    for (const ArrayInfo& array : file_->arrays()) {
      if (!is_in_pandas_object(array.name)) add_array(array);
    }
    for (const UnusableEntry& entry : file_->unusable()) {
      if (!is_in_pandas_object(entry.name)) add_unusable(entry);
    }
    for (const auto& [key, type] : group_types_) {
      if (!type.empty()) add_object(key, type);
    }
  }

  const Table* table(std::string_view array) const override {
    const auto frame = frames_.find(array);
    return frame == frames_.end() ? nullptr : &frame->second.table;
  }

 private:
  /// Whether the entry lies in a group that pandas wrote. Records the groups on its path in `group_types_`.
  bool is_in_pandas_object(const std::string& name) {
    for (std::size_t slash = name.find('/'); slash != std::string::npos; slash = name.find('/', slash + 1)) {
      const auto [group, is_new] = group_types_.try_emplace(name.substr(0, slash));
      if (is_new) {
        const auto type = file_->strings(group->first, "pandas_type");
        if (type && !type->empty()) group->second = type->front();
      }
      if (!group->second.empty()) return true;
    }
    return false;
  }

  void add_object(const std::string& key, const std::string& type) {
    std::optional<PandasFrame> frame = type == "frame" ? read_frame(*file_, key) : std::nullopt;
    if (!frame) {
      const char* what = type.ends_with("table")
                             ? "in table format"
                             : "other than a frame with plain column names and at most zlib compression";
      return add_unusable(
          {key,
           fmt::format(
               "is a pandas object {}; convert it with pandas.read_hdf(FILE, '{}').to_csv('events.csv', index=False)",
               what, key)});
    }
    add_array(frame->array);
    frames_.emplace(key, std::move(*frame));
  }

  void read_events(std::size_t index, std::size_t first, std::size_t count, Destination values) override {
    const auto frame = frames_.find(arrays()[index].name);
    if (frame == frames_.end()) return file_->read(arrays()[index].name, first, values);
    const std::size_t width = frame->second.table.columns.size();
    std::vector<long double> rows(values.size(), std::numeric_limits<long double>::quiet_NaN());
    auto table = xt::adapt(rows, std::array{count, width});
    for (const auto& [array, columns] : frame->second.blocks) {
      std::vector<long double> stored(count * columns.size());
      file_->read(array, first, stored);
      const auto block = xt::adapt(stored, std::array{count, columns.size()});
      // Indexing is faster here than writing through an xt::keep view.
      for (std::size_t event = 0; event < count; ++event) {
        for (std::size_t item = 0; item < columns.size(); ++item) table(event, columns[item]) = block(event, item);
      }
    }
    convert(rows.data(), Element::LongDouble, values.data(), values.element(), values.size());
  }

  std::unique_ptr<Hdf5File> file_;
  /// What pandas stored in each group; empty for a group that pandas did not write.
  std::map<std::string, std::string> group_types_;
  std::map<std::string, PandasFrame, std::less<>> frames_;
};

}  // namespace

std::unique_ptr<DataFile> with_pandas_frames(std::unique_ptr<Hdf5File> file) {
  if (!file->strings("/", "PYTABLES_FORMAT_VERSION")) return file;
  return std::make_unique<PandasStore>(std::move(file));
}

}  // namespace headrace::datasets
