// Lists an HDF5 file's datasets and reads them in slabs, without following links to other files.
#include "datasets/hdf5_file.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "datasets/byte_source.hpp"
#include "datasets/hdf5_handle.hpp"
#include "datasets/limits.hpp"
#include "datasets/names.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

herr_t refuse_external_link(const char*, const char*, const char*, const char*, unsigned*, hid_t, void*) { return -1; }

/// Access properties that stop at a link to another file, even one reached through a soft link.
Hdf5Handle local_access() {
  Hdf5Handle access(H5Pcreate(H5P_DATASET_ACCESS), "HDF5");
  check_hdf5(H5Pset_elink_cb(access, refuse_external_link, nullptr), "HDF5");
  return access;
}

struct Hdf5Links {
  std::vector<std::pair<std::string, H5L_type_t>> found;
  std::string exceeded;
};

herr_t collect_link(hid_t, const char* name, const H5L_info_t* info, void* data) {
  Hdf5Links& links = *static_cast<Hdf5Links*>(data);
  const std::string& path = links.found.emplace_back(name, info->type).first;
  if (links.found.size() > limits::entries) links.exceeded = fmt::format("{} entries", limits::entries);
  if (static_cast<std::size_t>(std::count(path.begin(), path.end(), '/')) > limits::group_depth) {
    links.exceeded = fmt::format("{} nested groups", limits::group_depth);
  }
  return links.exceeded.empty() ? 0 : 1;
}

/// The narrowest element that holds the type's values.
std::optional<Element> hdf5_element(hid_t type) {
  const std::size_t bytes = H5Tget_size(type);
  switch (H5Tget_class(type)) {
    case H5T_ENUM: return hdf5_element(Hdf5Handle(H5Tget_super(type)));  // h5py stores booleans as enums.
    case H5T_INTEGER: {
      const bool is_signed = H5Tget_sign(type) == H5T_SGN_2;
      if (bytes == 1) return is_signed ? Element::Int8 : Element::UInt8;
      if (bytes == 2) return is_signed ? Element::Int16 : Element::UInt16;
      if (bytes <= 4) return is_signed ? Element::Int32 : Element::UInt32;
      if (bytes <= 8) return is_signed ? Element::Int64 : Element::UInt64;
      return std::nullopt;
    }
    case H5T_FLOAT:
      if (bytes <= 2) return Element::Float16;
      if (bytes <= 4) return Element::Float32;
      if (bytes <= 8) return Element::Float64;
      if (bytes <= 16) return Element::LongDouble;
      return std::nullopt;
    default: return std::nullopt;
  }
}

/// Why the filters of a dataset stored with these properties cannot be undone; empty if they can.
std::string filter_obstacle(hid_t creation) {
  for (int index = 0; index < H5Pget_nfilters(creation); ++index) {
    std::array<char, 64> name{};
    const H5Z_filter_t filter =
        H5Pget_filter2(creation, index, nullptr, nullptr, nullptr, name.size() - 1, name.data(), nullptr);
    if (H5Zfilter_avail(filter) <= 0) {
      return fmt::format("is compressed with filter {} {}, which this HDF5 lacks; save it with gzip", filter,
                         quoted_excerpt(name.data()));
    }
  }
  return {};
}

/// Room for all chunks that one event touches, so that reading in order unpacks each of them once.
std::size_t chunk_cache_bytes(hid_t creation, const ArrayInfo& info) {
  constexpr std::size_t most = std::size_t{128} << 20;
  std::array<hsize_t, H5S_MAX_RANK> chunk{};
  const int rank = H5Pget_chunk(creation, chunk.size(), chunk.data());
  if (rank != static_cast<int>(info.shape.size())) return 0;
  std::size_t chunk_bytes = element_bytes(info.element);
  std::size_t chunks = 1;
  for (int axis = 0; axis < rank; ++axis) {
    chunk_bytes *= chunk[axis];
    if (axis > 0 && chunk[axis] > 0) chunks *= (info.shape[axis] + chunk[axis] - 1) / chunk[axis];
  }
  return std::max(chunk_bytes, std::min(chunk_bytes * chunks, most));
}

/// The strings of an attribute or a dataset, which `read` puts in the memory that it is given.
template <class Read>
std::vector<std::string> read_strings(hid_t type, std::size_t count, const std::string& context, Read read) {
  const std::size_t width = H5Tget_size(type);
  if (count > 0 && width > limits::attribute_bytes / count) {
    fail("{}: is past the limit of {} bytes", context, limits::attribute_bytes);
  }
  std::vector<std::string> strings;
  if (H5Tis_variable_str(type) > 0) {
    std::vector<char*> pointers(count);
    check_hdf5(read(pointers.data()), context);
    for (char* pointer : pointers) {
      strings.emplace_back(pointer == nullptr ? "" : pointer);
      H5free_memory(pointer);
    }
    return strings;
  }
  std::vector<char> bytes(count * width);
  check_hdf5(read(bytes.data()), context);
  for (std::size_t at = 0; at < bytes.size(); at += width) strings.emplace_back(&bytes[at], strnlen(&bytes[at], width));
  return strings;
}

class OpenHdf5File : public Hdf5File {
 public:
  explicit OpenHdf5File(const std::filesystem::path& path) : Hdf5File(path) {
    const QuietHdf5 quiet;
    const std::string context = path.string() + ": cannot read this HDF5 file";
    access_ = local_access();
    file_ = Hdf5Handle(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT), context);
    Hdf5Links links;
    check_hdf5(H5Lvisit(file_, H5_INDEX_NAME, H5_ITER_INC, collect_link, &links), context);
    if (!links.exceeded.empty()) fail("{}: is past the limit of {}", path.string(), links.exceeded);
    for (const auto& [name, kind] : links.found) add_link(name, kind);
    datasets_.resize(arrays().size());
  }

  std::optional<std::vector<std::string>> strings(const std::string& object,
                                                  const std::string& attribute) const override {
    const QuietHdf5 quiet;
    const std::string context =
        fmt::format("{}: attribute {} of {}", path().string(), quoted_excerpt(attribute), quoted_excerpt(object));
    const Hdf5Handle owner(H5Oopen(file_, object.c_str(), access_));
    if (!owner.valid() || check_hdf5(H5Aexists(owner, attribute.c_str()), context) == 0) return std::nullopt;

    const Hdf5Handle handle(H5Aopen(owner, attribute.c_str(), H5P_DEFAULT), context);
    const Hdf5Handle type(H5Aget_type(handle), context);
    const Hdf5Handle space(H5Aget_space(handle), context);
    const std::size_t count = check_hdf5(H5Sget_simple_extent_npoints(space), context);
    if (count == 0) return std::vector<std::string>();  // Keras writes an empty list as floats.
    if (H5Tget_class(type) != H5T_STRING) fail("{}: is not text", context);
    return read_strings(type, count, context, [&](void* memory) { return H5Aread(handle, type, memory); });
  }

  std::optional<std::vector<std::string>> string_array(const std::string& name) const override {
    // Strings have a shape among the unusable entries, unless they are kept in another file.
    const auto entry = std::ranges::find(unusable(), name, &UnusableEntry::name);
    if (entry == unusable().end() || !entry->shape) return std::nullopt;
    const QuietHdf5 quiet;
    const std::string context = describe(name);
    const Hdf5Handle dataset(H5Dopen2(file_, name.c_str(), access_), context);
    const Hdf5Handle type(H5Dget_type(dataset), context);
    if (H5Tget_class(type) != H5T_STRING || !filter_obstacle(Hdf5Handle(H5Dget_create_plist(dataset), context)).empty())
      return std::nullopt;
    return read_strings(type, value_count(*entry->shape), context,
                        [&](void* memory) { return H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, memory); });
  }

 private:
  void add_link(const std::string& name, H5L_type_t kind) {
    const std::string context = describe(name) + ": damaged";
    const Hdf5Handle object(H5Oopen(file_, name.c_str(), access_));
    if (!object.valid()) {
      if (kind == H5L_TYPE_HARD) fail_hdf5(context);
      return add_unusable({name, "is a link to nothing or to another file, which is not followed"});
    }
    if (H5Iget_type(object) != H5I_DATASET) return;

    // This check comes first, as even the shape of a virtual dataset can open other files.
    const Hdf5Handle creation(H5Dget_create_plist(object), context);
    if (H5Pget_layout(creation) == H5D_VIRTUAL || H5Pget_external_count(creation) > 0) {
      return add_unusable({name, "keeps its values in other files, which are not opened"});
    }

    const Hdf5Handle space(H5Dget_space(object), context);
    if (H5Sget_simple_extent_type(space) == H5S_NULL) return add_unusable({name, "has no shape", Shape()});
    std::array<hsize_t, H5S_MAX_RANK> sizes{};
    const int rank = check_hdf5(H5Sget_simple_extent_dims(space, sizes.data(), nullptr), context);
    const Shape shape(sizes.begin(), sizes.begin() + rank);

    const Hdf5Handle type(H5Dget_type(object), context);
    const std::optional<Element> element = hdf5_element(type);
    if (!element) {
      return add_unusable(
          {name, "holds strings, records or lists, not plain numbers", shape, H5Tget_class(type) != H5T_STRING});
    }
    if (const std::string obstacle = filter_obstacle(creation); !obstacle.empty()) {
      return add_unusable({name, obstacle, shape});
    }
    add_array({name, shape, *element});
  }

  Hdf5Handle open_dataset(const ArrayInfo& info, const std::string& context) const {
    Hdf5Handle dataset(H5Dopen2(file_, info.name.c_str(), access_), context);
    const Hdf5Handle creation(H5Dget_create_plist(dataset), context);
    if (H5Pget_layout(creation) != H5D_CHUNKED) return dataset;

    dataset = {};  // The cache is sized by whoever opens a dataset first.
    const Hdf5Handle access = local_access();
    constexpr std::size_t slots = 65521;
    check_hdf5(H5Pset_chunk_cache(access, slots, chunk_cache_bytes(creation, info), 0), context);
    return {H5Dopen2(file_, info.name.c_str(), access), context};
  }

  void read_events(std::size_t array_index, std::size_t first, std::size_t count, Destination values) override {
    const QuietHdf5 quiet;
    const ArrayInfo& info = arrays()[array_index];
    const std::string context = describe(info.name) + ": truncated or damaged";
    Hdf5Handle& dataset = datasets_[array_index];
    if (!dataset.valid()) dataset = open_dataset(info, context);
    {
      const Hdf5Slab slab(dataset, first, count, context);
      const hid_t type = native_hdf5_type(values.element());
      check_hdf5(H5Dread(dataset, type, slab.in_memory, slab.in_file, H5P_DEFAULT, values.data()), context);
    }
    if (first + count == info.events()) dataset = {};  // Closing the dataset frees its chunk cache.
  }

  Hdf5Handle access_;
  Hdf5Handle file_;
  /// A dataset for each array, open only while it is being read.
  std::vector<Hdf5Handle> datasets_;
};

}  // namespace

bool Hdf5File::recognises(const std::filesystem::path& path) {
  constexpr std::string_view signature = "\x89HDF\r\n\x1a\n";
  FileBytes file(path);
  // A user block, of 512 bytes times a power of two, may come first.
  for (std::uint64_t offset = 0; offset < file.size(); offset = std::max<std::uint64_t>(512, offset * 2)) {
    if (file.read_some(offset, signature.size()) == signature) return true;
  }
  return false;
}

std::unique_ptr<Hdf5File> Hdf5File::open(const std::filesystem::path& path) {
  if (!recognises(path)) fail("{}: is not an HDF5 file", path.string());
  return std::make_unique<OpenHdf5File>(path);
}

}  // namespace headrace::datasets
