// The format of program/overlay.json, and the hexadecimal listing of instructions.
#include "engines/overlay/stored_overlay.hpp"

#include <nlohmann/json.hpp>

#include "support/stored_json.hpp"

namespace headrace::overlay {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Mapping, filter_rows, pixel_rows, tap_rows, filter_tiles, pixel_tiles, tap_tiles)

namespace {

using Json = nlohmann::json;

/// The version also stands for the layout of instructions and of the words in memory, which the stored Verilog expects.
constexpr int kOverlayVersion = 1;

Json formats_json(const network::LayerFormats& formats) {
  const bool is_scaled = std::ranges::count(formats.exponents, 0) != std::ssize(formats.exponents);
  Json json{{"values", formats.values.type.name()},
            {"rounding", static_cast<int>(formats.values.rounding)},
            {"overflow", static_cast<int>(formats.values.overflow)},
            {"port", formats.port.name()},
            {"weights", formats.weights.name()},
            {"exponents", is_scaled ? formats.exponents : std::vector<int>()}};
  if (formats.bias) json["bias"] = formats.bias->name();
  return json;
}

int number_within(const Json& json, int least, int most) {
  if (!json.is_number_integer() || json < least || json > most)
    fail("{} is not from {} to {}", json.dump(), least, most);
  return json;
}

network::LayerFormats restore_formats(const Json& json) {
  const auto type = [&](const char* key) { return Type::parse(json.at(key).get<std::string>()); };
  return {{type("values"),
           static_cast<Rounding>(number_within(json.at("rounding"), 0, static_cast<int>(Rounding::HalfEven))),
           static_cast<Overflow>(number_within(json.at("overflow"), 0, static_cast<int>(Overflow::SaturateToZero)))},
          json.at("exponents").get<std::vector<int>>(),
          type("port"),
          type("weights"),
          json.contains("bias") ? std::optional(type("bias")) : std::nullopt};
}

StoredOverlay restore_overlay(const Json& json) {
  if (json.at("version") != kOverlayVersion)
    fail("it has version {}, and this Headrace reads version {}", json.at("version").dump(), kOverlayVersion);
  const auto side = [&](int index) { return number_within(json.at("shape").at(index), 1, Overlay::kMostOnASide); };
  StoredOverlay stored{
      {side(0), side(1), side(2), number_within(json.at("quarter_bytes_a_cycle"), 1, Overlay::kMostBandwidth)}, {}, {}};
  for (const Json& formats : json.at("formats")) stored.formats.push_back(restore_formats(formats));
  for (const Json& mapping : json.at("mappings")) stored.mappings[mapping.at("layer")] = mapping.get<Mapping>();
  return stored;
}

}  // namespace

FileSet overlay_files(const StoredOverlay& stored) {
  const Overlay& overlay = stored.overlay;
  Json json{{"version", kOverlayVersion},
            {"shape", {overlay.cascade, overlay.columns, overlay.rows}},
            {"quarter_bytes_a_cycle", overlay.bandwidth}};
  for (const network::LayerFormats& formats : stored.formats) json["formats"].push_back(formats_json(formats));
  for (const auto& [layer, mapping] : stored.mappings) json["mappings"].emplace_back(mapping)["layer"] = layer;
  return {{kOverlayPath, json.dump(1) + "\n"}};
}

std::string instruction_text(const Overlay& overlay, const Integers& stream) {
  std::string text;
  for (auto word = stream.begin(); word != stream.end(); word += overlay.instruction_lanes()) {
    for (int lane = overlay.instruction_lanes() - 1; lane >= 0; --lane) text += fmt::format("{:04x}", word[lane]);
    text += '\n';
  }
  return text;
}

std::optional<StoredOverlay> load_overlay(const std::filesystem::path& directory) {
  return read_stored_json<Json>(directory / kOverlayPath, restore_overlay);
}

}  // namespace headrace::overlay
