// Writes and reads network/reload.json and network/calibration.bin.
#include "network/reload/reload_record.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <nlohmann/json.hpp>

#include "lang/number.hpp"
#include "manager/store.hpp"
#include "network/plan/overrides.hpp"
#include "support/build_cache.hpp"
#include "support/stored_json.hpp"

namespace headrace::network {
namespace {

using RecordJson = nlohmann::ordered_json;

constexpr int kRecordVersion = 1;
constexpr const char* kRecordPath = "network/reload.json";
/// The kept events of each input in turn, as little-endian float32.
constexpr const char* kEventsPath = "network/calibration.bin";

template <class Mode, class Names>
Mode mode_named(const Names& names, const std::string& name) {
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) fail("'{}' is unknown", name);
  return static_cast<Mode>(found - names.begin());
}

RecordJson formats_json(const LayerFormats& formats) {
  RecordJson json{{"values", formats.values.type.name()},
                  {"rounding", kRoundingNames.at(static_cast<int>(formats.values.rounding))},
                  {"overflow", kOverflowNames.at(static_cast<int>(formats.values.overflow))},
                  {"exponents", formats.exponents},
                  {"port", formats.port.name()},
                  {"weights", formats.weights.name()},
                  {"is_reloadable", formats.is_reloadable},
                  {"holds_worst_case", formats.holds_worst_case}};
  if (formats.bias) json["bias"] = formats.bias->name();
  return json;
}

LayerFormats restore_formats(const RecordJson& json) {
  const auto type = [&](const char* key) { return Type::parse(json.at(key).get<std::string>()); };
  return {{type("values"), mode_named<Rounding>(kRoundingNames, json.at("rounding")),
           mode_named<Overflow>(kOverflowNames, json.at("overflow"))},
          json.at("exponents").get<std::vector<int>>(),
          type("port"),
          type("weights"),
          json.contains("bias") ? std::optional(type("bias")) : std::nullopt,
          json.at("is_reloadable"),
          json.at("holds_worst_case")};
}

RecordJson choice_json(int layer, const KernelChoice& choice) {
  const kernels::Folding& folding = choice.folding;
  RecordJson json{{"layer", layer},
                  {"row_lanes", folding.row_lanes},
                  {"filter_lanes", folding.filter_lanes},
                  {"tap_lanes", folding.tap_lanes},
                  {"order", order_name(folding.order)},
                  {"interleave", folding.interleave},
                  {"cascade", folding.cascade},
                  {"loop_cycles", choice.loop_cycles},
                  {"tap_places", choice.tap_places}};
  if (choice.row_cycles)
    json["row_units"] = {{"cycles", *choice.row_cycles}, {"windows", choice.row_windows}, {"width", choice.row_width}};
  return json;
}

KernelChoice restore_choice(const RecordJson& json) {
  using kernels::LoopOrder;
  const std::array orders{order_name(LoopOrder::FiltersOuter), order_name(LoopOrder::TapsOuter)};
  KernelChoice choice{{json.at("row_lanes"), json.at("filter_lanes"), json.at("tap_lanes"),
                       mode_named<LoopOrder>(orders, json.at("order")), json.at("interleave"), json.at("cascade")},
                      json.at("loop_cycles"),
                      json.at("tap_places").get<std::vector<int>>()};
  if (!json.contains("row_units")) return choice;
  const RecordJson& units = json.at("row_units");
  choice.row_cycles = units.at("cycles").get<int>();
  choice.row_windows = units.at("windows").get<std::vector<int>>();
  choice.row_width = units.at("width");
  return choice;
}

RecordJson calibration_json(const CalibrationRecord& calibration, std::string& bytes) {
  RecordJson json{{"tolerance", calibration.tolerance},
                  {"error", calibration.error},
                  {"leaves_out_outliers", calibration.leaves_out_outliers},
                  {"peaks", calibration.peaks}};
  for (const std::vector<float>& values : calibration.events) {
    json["input_values"].push_back(values.size());
    bytes.append(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(float));
  }
  return json;
}

CalibrationRecord restore_calibration(const RecordJson& json, std::string_view bytes) {
  CalibrationRecord calibration{
      json.at("tolerance"), json.at("leaves_out_outliers"), json.at("peaks").get<Doubles>(), {}, json.at("error")};
  for (const std::size_t count : json.at("input_values").get<std::vector<std::size_t>>()) {
    if (count == 0 || count > bytes.size() / sizeof(float)) fail("{} is too short", kEventsPath);
    std::memcpy(calibration.events.emplace_back(count).data(), bytes.data(), count * sizeof(float));
    bytes.remove_prefix(count * sizeof(float));
  }
  return calibration;
}

std::string record_text(const RecordJson& json, int indent) {
  return json.dump(indent, ' ', false, RecordJson::error_handler_t::replace);
}

/// Of the record together with the other files in network/, whose layers it counts. A wrong format or folding would
/// give wrong weights in silence.
std::string record_checksum(const RecordJson& json, FileSet others) {
  others[kRecordPath] = record_text(json, -1);
  return content_hash(others);
}

ReloadRecord restore_reload_record(RecordJson json, const std::filesystem::path& directory) {
  if (json.at("version") != kRecordVersion)
    fail("it has version {}, and this Headrace reads version {}", json.at("version").dump(), kRecordVersion);
  FileSet others;
  for (const std::string& name : network_file_names()) others[name] = read_file(directory / name);
  if (json.contains("calibration")) others[kEventsPath] = read_file(directory / kEventsPath);
  const std::string checksum = json.at("folder_xxh128");
  json.erase("folder_xxh128");
  if (checksum != record_checksum(json, others))
    fail("it or a file beside it is damaged, or belongs to another design");

  ReloadRecord record{json.at("precision"), {}, {}, {}, {}};
  json.at("input_shapes").get_to(record.import.input_shapes);
  for (const auto& item : json.at("event_axes").items())
    record.import.event_axes[item.key()] =
        item.value().is_null() ? std::nullopt : std::optional(item.value().get<int>());
  record.import.logits = json.value("logits", false);
  for (const RecordJson& formats : json.at("formats")) record.formats.push_back(restore_formats(formats));
  for (const RecordJson& choice : json.at("kernels")) record.choices[choice.at("layer")] = restore_choice(choice);
  if (json.contains("calibration"))
    record.calibration = restore_calibration(json.at("calibration"), others[kEventsPath]);
  return record;
}

}  // namespace

FileSet network_files(const SavedNetwork& saved, const std::optional<ReloadRecord>& record) {
  FileSet files = network_files(saved.network, saved.streams, saved.is_exact);
  if (!record) return files;
  RecordJson json{{"version", kRecordVersion},
                  {"precision", record->precision},
                  {"input_shapes", record->import.input_shapes},
                  {"event_axes", RecordJson::object()},
                  {"formats", RecordJson::array()},
                  {"kernels", RecordJson::array()}};
  for (const auto& [input, axis] : record->import.event_axes)
    json["event_axes"][input] = axis ? RecordJson(*axis) : RecordJson();
  if (record->import.logits) json["logits"] = true;
  for (const LayerFormats& formats : record->formats) json["formats"].push_back(formats_json(formats));
  for (const auto& [layer, choice] : record->choices) json["kernels"].push_back(choice_json(layer, choice));
  if (record->calibration) json["calibration"] = calibration_json(*record->calibration, files[kEventsPath]);
  const std::string checksum = record_checksum(json, files);
  json["folder_xxh128"] = checksum;
  files[kRecordPath] = record_text(json, 1) + "\n";
  return files;
}

ReloadRecord load_reload_record(const std::filesystem::path& directory) {
  std::optional<ReloadRecord> record = read_stored_json<RecordJson>(
      directory / kRecordPath, [&](const RecordJson& json) { return restore_reload_record(json, directory); });
  if (record) return std::move(*record);
  if (!holds_design(directory)) fail("{}: not a design directory", directory.string());
  fail("{}: was not built with --reloadable, so its weights are part of its hardware", directory.string());
}

}  // namespace headrace::network
