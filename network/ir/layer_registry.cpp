// Names each kind of layer after its file. As that defines the first virtual function of each, the kinds' code is
// compiled here alone, with the float reference's options.
#include "network/all_layers.hpp"
#include "support/fail.hpp"

namespace headrace::network {

#define HEADRACE_DEFINE_NAME(file, Kind) \
  std::string_view layers::Kind::name() const { return #file; }
HEADRACE_LAYER_KINDS(HEADRACE_DEFINE_NAME)
#undef HEADRACE_DEFINE_NAME

KindPointer read_kind(const LayerRecord& record) {
#define HEADRACE_READ(file, Kind) \
  if (record.kind == #file) return shared_kind(layers::Kind::read(record));
  HEADRACE_LAYER_KINDS(HEADRACE_READ)
#undef HEADRACE_READ
  fail("'{}' is unknown", record.kind);
}

}  // namespace headrace::network
