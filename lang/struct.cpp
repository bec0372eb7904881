// Cuts each value of a struct into the pieces that fall in each lane, for kernels and for the host alike.
#include "headrace/struct.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "lang/builder.hpp"

namespace headrace {
namespace {

constexpr int kLaneBits = 32;

/// Bits of one value that share a lane of the word.
struct Piece {
  int lane;
  int place_in_lane;
  int place_in_value;
  int bits;
};

std::int64_t bits_before(const std::vector<Field>& fields, std::size_t field) {
  std::int64_t bits = 0;
  for (std::size_t i = 0; i < field; ++i) bits += std::int64_t{fields[i].type.width()} * fields[i].type.lanes();
  return bits;
}

/// The pieces of each lane of a field, lowest first.
std::vector<std::vector<Piece>> pieces_of(const std::vector<Field>& fields, std::size_t field) {
  const Type type = fields[field].type;
  std::vector<std::vector<Piece>> lanes(type.lanes());
  std::int64_t next = bits_before(fields, field);
  for (std::vector<Piece>& pieces : lanes) {
    for (int done = 0; done < type.width(); done += pieces.back().bits, next += pieces.back().bits) {
      const auto place = static_cast<int>(next % kLaneBits);
      pieces.push_back(
          {static_cast<int>(next / kLaneBits), place, done, std::min(kLaneBits - place, type.width() - done)});
    }
  }
  return lanes;
}

std::optional<std::size_t> find_field(const std::vector<Field>& fields, std::string_view name) {
  const auto found = std::ranges::find(fields, name, &Field::name);
  return found == fields.end() ? std::nullopt : std::optional<std::size_t>(found - fields.begin());
}

}  // namespace

Struct::Struct(std::vector<Field> fields, Location where) : fields_(std::move(fields)) {
  if (fields_.empty()) fail_at(where, "a struct needs at least one field");
  std::set<std::string> names;
  for (const Field& field : fields_) {
    if (!names.insert(field.name).second) fail_at(where, "there is already a field '{}'", field.name);
  }
  if (bits_before(fields_, fields_.size()) > kMostLanes) fail_at(where, "a struct has up to {} bits", kMostLanes);
}

Type Struct::type() const {
  return Type::uinteger(kLaneBits).lanes(static_cast<int>(bits_before(fields_, fields_.size()) + kLaneBits - 1) /
                                         kLaneBits);
}

Stream Struct::pack(const std::vector<Operand>& values, Location where) const {
  if (values.size() != fields_.size())
    fail_at(where, "the struct has {} fields, not {}", fields_.size(), values.size());
  const auto a_stream = std::ranges::find_if(values, [](const Operand& value) { return !Builder::number(value); });
  if (a_stream == values.end()) fail_at(where, "this needs a stream, and has only numbers");
  const Builder::Call call{&*a_stream};
  const Type lane_type = type().element();
  std::vector<Stream> lanes(type().lanes(), call->constant({0}, lane_type));
  for (std::size_t i = 0; i < fields_.size(); ++i) {
    const Stream value = call->coerce(values[i], fields_[i].type, fmt::format("field '{}'", fields_[i].name));
    int own_lane = 0;
    for (const std::vector<Piece>& pieces : pieces_of(fields_, i)) {
      const Stream own = value.lane(own_lane++);
      for (const Piece& piece : pieces) {
        const Stream placed = (own.bits(piece.place_in_value, piece.bits) << piece.place_in_lane).cast(lane_type);
        lanes[piece.lane] = piece.place_in_lane == 0 ? placed : lanes[piece.lane] | placed;
      }
    }
  }
  return concat(lanes);
}

Stream Struct::field(const Stream& word, std::string_view name, Location where) const {
  const Builder::Call call(word, where);
  if (word.type() != type()) call->fail("type mismatch: the struct is {}, not {}", type().name(), word.type().name());
  const std::optional<std::size_t> index = find_field(fields_, name);
  if (!index) call->fail("the struct has no field '{}'", name);
  const Type element = fields_[*index].type.element();
  const Type pattern = fixed_type(element.is_signed() && !element.is_float(), element.width(), 0);
  std::vector<Stream> lanes;
  for (const std::vector<Piece>& pieces : pieces_of(fields_, *index)) {
    Stream value;
    for (const Piece& piece : pieces) {
      const Stream placed =
          word.lane(piece.lane).bits(piece.place_in_lane, piece.bits).scaled(piece.place_in_value).cast(pattern);
      value = piece.place_in_value == 0 ? placed : value | placed;
    }
    lanes.push_back(value.reinterpret(element));
  }
  return concat(lanes);
}

std::vector<std::int64_t> Struct::pack_values(const std::vector<std::vector<double>>& columns) const {
  if (columns.size() != fields_.size()) fail("the struct has {} fields, not {}", fields_.size(), columns.size());
  const std::size_t count = columns[0].size() / fields_[0].type.lanes();
  const std::size_t lanes = type().lanes();
  std::vector<std::int64_t> words(count * lanes);
  for (std::size_t i = 0; i < fields_.size(); ++i) {
    const Field& field = fields_[i];
    const std::vector<std::vector<Piece>> pieces = pieces_of(fields_, i);
    if (columns[i].size() != count * pieces.size())
      fail("field '{}' has {} values, and {} words need {}", field.name, columns[i].size(), count,
           count * pieces.size());
    for (std::size_t at = 0; at < columns[i].size(); ++at) {
      if (std::isnan(columns[i][at]) && !field.type.is_float())
        fail("field '{}': value {} is NaN, which {} cannot hold", field.name, at, field.type.element().name());
      const auto pattern = static_cast<soft::Magnitude>(encode(columns[i][at], field.type));
      for (const Piece& piece : pieces[at % pieces.size()]) {
        words[at / pieces.size() * lanes + piece.lane] |= static_cast<std::int64_t>(
            (pattern >> piece.place_in_value & soft::low_mask(piece.bits)) << piece.place_in_lane);
      }
    }
  }
  return words;
}

std::vector<double> Struct::field_values(const std::vector<std::int64_t>& words, std::string_view name) const {
  const std::optional<std::size_t> index = find_field(fields_, name);
  if (!index) fail("the struct has no field '{}'", name);
  const std::size_t lanes = type().lanes();
  if (words.size() % lanes != 0) fail("{} values do not make whole words of {}", words.size(), type().name());
  const Type field_type = fields_[*index].type;
  const std::vector<std::vector<Piece>> field_pieces = pieces_of(fields_, *index);
  std::vector<double> values;
  for (std::size_t first = 0; first < words.size(); first += lanes) {
    for (const std::vector<Piece>& pieces : field_pieces) {
      soft::Magnitude pattern = 0;
      for (const Piece& piece : pieces) {
        const auto lane = static_cast<soft::Magnitude>(words[first + piece.lane]);
        pattern |= (lane >> piece.place_in_lane & soft::low_mask(piece.bits)) << piece.place_in_value;
      }
      const std::optional<double> value = exact_double(soft::from_pattern(pattern, format_of(field_type)), field_type);
      if (!value) fail("field '{}' has a value that no double holds", name);
      values.push_back(*value);
    }
  }
  return values;
}

}  // namespace headrace
