// Library kernels that multiply and store matrices in fixed-size blocks.
#pragma once

#include "headrace/kernel.hpp"

/// Kernels that work on fixed-size blocks of two streamed matrices. The structs may gain members, so name the ones you
/// set.
namespace headrace::kernels {

struct BlockShape {
  int rows = 16;
  int columns = 4;

  int values() const { return rows * columns; }
};

/// How much of a product is built at once. The unrolled ones sum pairwise; the MACs add column after column to zero.
enum class Convolver {
  /// "a", "b" and "y" are each one word, row-major.
  FullyUnrolled,
  /// "b" is one word; "a" and "y" go a row at a time.
  PartlyUnrolled,
  /// A value at a time: "a" and "y" row by row, "b" column by column.
  SingleMac,
  /// A MAC for each row of "a": "a" and "y" go a column at a time, and "b" a value at a time, column by column.
  ColumnMacs,
};

struct ConvolverParams {
  Convolver style = Convolver::ColumnMacs;
  Type type = Type::float32();
  BlockShape block = {};
};

/// y[i][j] = sum over c of a[i][c] * b[j][c], for two blocks.
void convolver(Kernel& k, const ConvolverParams& p);

/// How matrix_store() keeps its matrix.
enum class Storage {
  /// One RAM with a block's row in each word: a block is written row by row, and then another is read.
  SingleBuffer,
  /// Two such pages, read and written at once. Updates go to the hidden page; a true "swap" ends the event by
  /// exchanging them.
  DoubleBuffer,
  /// A RAM for each place in a block, so that a block is updated and another read in one tick.
  Elementwise,
};

struct MatrixStoreParams {
  Storage style = Storage::Elementwise;
  Type type = Type::float32();
  int rows = 25;
  int columns = 17;
  BlockShape block = {};
};

/// Keeps a matrix, at first all zeros, across events. Each event stores the word "x" as block "write_index", and
/// gives block "read_index" on "y". Blocks are numbered row-major; what lies past the matrix reads as zero.
void matrix_store(Kernel& k, const MatrixStoreParams& p);

struct BlockedProductParams {
  Type type = Type::float32();
  int a_rows = 1;
  int b_rows = 1;
  int columns = 1;
  BlockShape block = {};
};

/// y = a times b transposed, at any size, on one partly unrolled convolver over element-wise RAMs. "a" and "b" come
/// a block a word, row-major, with padding ignored. "y" leaves in square blocks of block.rows, row-major, a row of
/// a block a word. Each sum starts from zero and adds the blocks' products in order.
void blocked_product(Kernel& k, const BlockedProductParams& p);

}  // namespace headrace::kernels
