// The block_store kernel, which reorders a matrix's blocks, and the RAM for each lane that it is built on.
#include <algorithm>

#include "kernels/common.hpp"
#include "support/fail.hpp"

namespace headrace::kernels {

Stream elementwise_ram(Kernel& k, int blocks, const Operand& write_index, const Stream& block, const Operand& write,
                       const Operand& read_index) {
  std::vector<Stream> elements;
  for (int lane = 0; lane < block.lanes(); ++lane) {
    const Memory ram = k.ram(block.type().element(), blocks, 0.0);
    ram.write(write_index, block.lane(lane), write);
    elements.push_back(ram.read(read_index));
  }
  return concat(elements);
}

void block_store(Kernel& k, const BlockStoreParams& p) {
  check_tiling("block_store", p.tiling);
  if (p.read_order.empty()) fail("block_store: the read order is empty");
  const int blocks = p.tiling.words();
  // Reading starts as early as it can without overtaking the writes.
  int first_read = 0;
  for (int i = 0; i < std::ssize(p.read_order); ++i) {
    const int wanted = p.read_order[i];
    if (wanted < 0 || wanted >= blocks) fail("block_store: there is no block {} among {}", wanted, blocks);
    first_read = std::max(first_read, wanted + 1 - i);
  }
  std::vector<int> read_at(first_read);
  read_at.insert(read_at.end(), p.read_order.begin(), p.read_order.end());
  const int reads_end = static_cast<int>(read_at.size());

  const Stream tick = k.ticks(std::max(blocks, reads_end));
  const Stream writing = tick < blocks;
  const Stream block = k.input("x", p.type.lanes(p.tiling.lanes()), writing);
  const Stream stored = elementwise_ram(k, blocks, tick, block, writing, per_tick(k, read_at));
  k.output("y", stored, tick >= first_read && tick < reads_end);
}

}  // namespace headrace::kernels
