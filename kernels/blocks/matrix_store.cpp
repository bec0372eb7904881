// The matrix_store kernel, which keeps a matrix across events in one RAM, two, or one for each place in a block.
#include "headrace/blocks.hpp"
#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

Tiling blocks_of(const MatrixStoreParams& p) { return {p.rows, p.columns, p.block.rows, p.block.columns}; }

Type block_index_type(const MatrixStoreParams& p) {
  return Type::uinteger(std::max(magnitude_bits(blocks_of(p).words() - 1), 1));
}

void elementwise_store(Kernel& k, const MatrixStoreParams& p) {
  const Stream write_index = k.input("write_index", block_index_type(p));
  const Stream read_index = k.input("read_index", block_index_type(p));
  const Stream block = without_padding(k, k.input("x", p.type.lanes(p.block.values())), blocks_of(p), write_index);
  const Stream stored = elementwise_ram(k, blocks_of(p).words(), write_index, block, true, read_index);
  k.output("y", select(read_index == write_index, block, stored));
}

/// Stores the matrix row-major, a block's width in a word. Rows past the last lie past the RAM, so they read as zero.
void buffered_store(Kernel& k, const MatrixStoreParams& p, bool is_double) {
  const Tiling tiling = blocks_of(p);
  const int words_a_row = tiling.column_groups();
  const auto [phase, row] = k.counters(is_double ? 1 : 2, p.block.rows);
  const Stream starts = phase == 0 && row == 0;
  const Stream write_index = k.input("write_index", block_index_type(p), starts);
  const Stream read_index = k.input("read_index", block_index_type(p), starts);
  const Stream block = k.input("x", p.type.lanes(p.block.values()), starts);

  std::vector<double> first_words(std::size_t{1} << block_index_type(p).width());
  for (int i = 0; i < std::ssize(first_words); ++i) {
    const int top_row = i / words_a_row * p.block.rows;
    first_words[i] = top_row * words_a_row + i % words_a_row;
  }
  const Memory corners = k.rom(first_words, Type::uinteger(std::max(magnitude_bits(first_words.back()), 1)));
  const Stream write_at = corners.read(write_index) + row * words_a_row;
  const Stream read_at = corners.read(read_index) + row * words_a_row;
  const Stream word = without_padding(k, block, tiling, write_index).pick(row, p.block.columns);

  const Memory page = k.ram(word.type(), p.rows * words_a_row, 0.0);
  Stream found = page.read(read_at);
  if (is_double) {
    const Stream swaps = k.input("swap", Type::boolean(), starts) && row == p.block.rows - 1;
    const Stream second_is_shown = k.count(swaps, 2);
    const Memory second_page = k.ram(word.type(), p.rows * words_a_row, 0.0);
    page.write(write_at, word, second_is_shown);
    second_page.write(write_at, word, !second_is_shown);
    found = select(second_is_shown, second_page.read(read_at), found);
  } else {
    page.write(write_at, word, phase == 0);
  }

  std::vector<Stream> rows;
  for (int back = p.block.rows - 1; back >= 0; --back) rows.push_back(found.offset(-back, 0));
  k.output("y", concat(rows), phase == (is_double ? 0 : 1) && row == p.block.rows - 1);
}

}  // namespace

void matrix_store(Kernel& k, const MatrixStoreParams& p) {
  check_tiling("matrix_store", blocks_of(p));
  k.keep_state();
  if (p.style == Storage::Elementwise) return elementwise_store(k, p);
  buffered_store(k, p, p.style == Storage::DoubleBuffer);
}

}  // namespace headrace::kernels
