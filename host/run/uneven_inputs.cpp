// Finds each input's array by name, and reads it on its own as a source of one input.
#include "host/run/uneven_inputs.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "datasets/names.hpp"
#include "host/run/directory.hpp"
#include "manager/lengths.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

class UnevenReader {
 public:
  UnevenReader(const DesignData& design, const DataFiles& data, const Settings& settings)
      : design_(design),
        data_(data),
        settings_(settings),
        lengths_(check_lengths(design, parameters_from(design, settings))) {
    std::vector<datasets::Input> inputs;
    for (const Port& port : design.host_inputs) inputs.push_back({port.name, port.shape});
    arrays_ = {"--array", data.reading.arrays, inputs};
    columns_ = {"--columns", data.reading.columns, inputs};
    for (const std::filesystem::path& path : data.paths) files_.push_back(datasets::DataFile::open(path));
  }

  Chunk read(std::vector<InputOrigin>& origins) {
    std::set<const datasets::DataFile*> used;
    for (std::size_t input = 0; input < design_.host_inputs.size(); ++input) {
      const std::vector<Place> places = places_of(design_.inputs[input]);
      const auto is_exact = [&](auto test) {
        return std::ranges::all_of(places, [&](const Place& place) { return test(place.array->element); });
      };
      chunk_.event_words.emplace_back();
      chunk_.inputs.push_back(is_exact(datasets::exact_as_float)    ? Chunk::Values(std::vector<float>())
                              : is_exact(datasets::exact_as_double) ? Chunk::Values(std::vector<double>())
                                                                    : Chunk::Values(std::vector<long double>()));
      for (const Place& place : places) {
        append(input, place, origins);
        used.insert(place.file);
      }
    }
    for (const auto& file : files_) {
      if (!used.contains(file.get()))
        fail("{}: has no array for any input; {}", file->path().string(), file->contents());
    }
    const bool is_counted = std::ranges::any_of(std::span(lengths_.inputs).first(design_.host_inputs.size()),
                                                [](const InputLength& own) { return own.words || own.packets_of; });
    if (!is_counted && !data_.events)
      fail("no input of '{}' has a fixed rate, so --events must say how long to run", design_.name);
    RunInput run = chunk_.as_run(settings_);
    run.events = is_counted ? std::nullopt : data_.events;
    chunk_.events = naming_file(data_.paths[0].string(), [&] { return count_events(design_, run); });
    if (data_.events && *data_.events < chunk_.events) keep_first(*data_.events);
    return std::move(chunk_);
  }

 private:
  struct Place {
    datasets::DataFile* file;
    const datasets::ArrayInfo* array;
  };

  std::vector<Place> places_of(const Port& port) const {
    const std::optional<std::string> asked = arrays_.of({port.name, port.shape});
    std::vector<Place> places;
    for (const auto& file : files_) {
      const bool is_own_file =
          file->arrays().size() == 1 && !asked && (design_.host_inputs.size() == 1 || file->path().stem() == port.name);
      if (const std::optional<std::string> name = datasets::find_by_name(*file, asked.value_or(port.name))) {
        places.push_back({file.get(), &file->array(*name)});
      } else if (is_own_file) {
        places.push_back({file.get(), file->arrays().data()});
      }
    }
    if (places.empty()) {
      fail("{}: has no array {}; {}. Give an array or a file that name, or choose with --array INPUT=NAME",
           files_[0]->path().string(), datasets::quoted_excerpt(asked.value_or(port.name)), files_[0]->contents());
    }
    return places;
  }

  void append(std::size_t input, const Place& place, std::vector<InputOrigin>& origins) {
    const Port& port = design_.inputs[input];
    const std::size_t lanes = port.type.lanes();
    const bool is_table = place.file->table(place.array->name) != nullptr;
    const std::size_t row = !port.data_dependent ? port.values_per_event()
                            : is_table           ? lanes
                                                 : place.array->values_per_event();
    datasets::SourceOptions options;
    options.reading.arrays = {port.name + "=" + place.array->name};
    if (const std::optional<std::string> columns = columns_.of({port.name, port.shape}))
      options.reading.columns = {port.name + "=" + *columns};
    datasets::EventSource source({place.file->path()},
                                 {{port.name, port.data_dependent ? std::vector{static_cast<int>(row)} : port.shape}},
                                 options);
    origins.insert(origins.end(), source.origins().begin(), source.origins().end());
    const std::size_t count = source.events() * row;
    const std::string name = place.file->describe(place.array->name);
    if (count % lanes != 0)
      fail("{}: has {} values, which do not make whole words of {}", name, count, port.type.name());
    const auto read = [&](auto& values) {
      values.resize(values.size() + count);
      const std::span added = std::span(values).last(count);
      if (count > 0 && source.next(source.events()) > 0) source.read_into(0, added);
      const auto nan = std::ranges::find_if(added, [](auto value) { return std::isnan(value); });
      if (nan != added.end() && !port.type.is_float())
        fail("{}: value {} is NaN, which the fixed-point input '{}' cannot hold", name, nan - added.begin(), port.name);
    };
    std::visit(read, chunk_.inputs[input]);
    if (port.has_run_time_length && lengths_.inputs[input].packets_of) mark_packets(input, place, count, row);
  }

  void mark_packets(std::size_t input, const Place& place, std::size_t count, std::size_t row) {
    const std::size_t lanes = design_.inputs[input].type.lanes();
    std::vector<std::size_t>& words = chunk_.event_words[input];
    const std::string name = place.array->name + "_counts";
    if (place.file->find(name) == nullptr) {
      const bool leads = lengths_.inputs[input].packets_of == static_cast<int>(input) && !lengths_.inputs[input].words;
      if (row > lanes && row % lanes == 0) {
        words.insert(words.end(), count / row, row / lanes);
      } else if (leads && count > 0) {
        words.push_back(count / lanes);
      }
      return;
    }
    double total = 0;
    for (const double values : place.file->read_all<double>(name)) {
      if (!(values >= 1 && values <= static_cast<double>(count)) || std::fmod(values, lanes) != 0)
        fail("{}: {} is no count of values for a packet of whole words of {} lane(s)", place.file->describe(name),
             values, lanes);
      total += values;
      words.push_back(static_cast<std::size_t>(values) / lanes);
    }
    if (total != static_cast<double>(count))
      fail("{}: adds up to {} values, and there are {}", place.file->describe(name), total, count);
  }

  /// An input that is read as data decides stays whole.
  void keep_first(std::size_t events) {
    chunk_.events = events;
    for (std::vector<std::size_t>& words : chunk_.event_words) words.resize(std::min(words.size(), events));
    for (std::size_t input = 0; input < chunk_.inputs.size(); ++input) {
      const InputLength& own = lengths_.inputs[input];
      if (!own.words && !own.packets_of) continue;
      const std::vector<std::size_t>& marks = chunk_.event_words[own.packets_of.value_or(input)];
      const std::size_t words = own.words ? *own.words * events : std::reduce(marks.begin(), marks.end());
      std::visit([&](auto& values) { values.resize(words * design_.inputs[input].type.lanes()); },
                 chunk_.inputs[input]);
    }
  }

  const DesignData& design_;
  const DataFiles& data_;
  const Settings& settings_;
  Lengths lengths_;
  datasets::Choice arrays_;
  datasets::Choice columns_;
  std::vector<std::unique_ptr<datasets::DataFile>> files_;
  Chunk chunk_;
};

}  // namespace

Chunk read_uneven_inputs(const DesignData& design, const DataFiles& data, const Settings& settings,
                         std::vector<InputOrigin>& origins) {
  return UnevenReader(design, data, settings).read(origins);
}

}  // namespace headrace
