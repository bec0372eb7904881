// The elements of an off-chip array, between the bytes that memory holds and the numbers that a host or a port has.
#pragma once

#include "emulator/runtime/call.hpp"
#include "manager/raw_run.hpp"

namespace headrace {

/// The encoding in which an engine takes and gives an array's elements.
runtime::Encoding stored_encoding(Type element);
/// Whether that is just their bytes. Floats that C++ does not have are widened to Bits.
bool is_used_in_place(Type element);

/// Makes `bytes` reach the end of these elements, and returns the first. Fails if they are not all in the array.
char* elements_at(const OffChipArray& array, std::string& bytes, std::uint64_t first, std::uint64_t count);

/// Copies elements to a buffer in stored_encoding(), and back.
void load_elements(Type element, const char* bytes, std::size_t count, void* buffer);
void store_elements(Type element, const void* buffer, std::size_t count, char* bytes);

/// Numbers are rounded to nearest even, and one that does not fit is an error that changes nothing.
void write_array(const OffChipArray& array, std::string& bytes, std::size_t first, const runtime::InputBuffer& values);
/// Up to the array's end if `count` is absent.
std::vector<std::int64_t> read_array(const OffChipArray& array, const std::string& bytes, std::size_t first,
                                     std::optional<std::size_t> count);

}  // namespace headrace
