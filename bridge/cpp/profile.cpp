// How often a function's blocks run.
#include "bridge.h"

#include "llvm/Analysis/BlockFrequencyInfo.h"
#include "llvm/IR/Function.h"

using namespace llvm;
using namespace polypack;

extern "C" {

double polypack_block_frequency(Manager *manager, BasicBlock *block) {
  auto &frequencies = manager->getResult<BlockFrequencyAnalysis>(*block->getParent());
  return double(frequencies.getBlockFreq(block).getFrequency()) /
         double(frequencies.getEntryFreq().getFrequency());
}

bool polypack_entry_count(Function *function, uint64_t *count) {
  auto recorded = function->getEntryCount();
  if (recorded)
    *count = recorded->getCount();
  return recorded.has_value();
}

} // extern "C"
