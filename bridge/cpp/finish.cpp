// The last pass over the new functions, which spares the back end work.
#include "bridge.h"

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/IR/IRBuilder.h"

using namespace llvm;

namespace {

/// Hides the counters of outer loops from ScalarEvolution, by a freeze, which costs no instruction.
///
///     for i:                        for i: row = freeze(i) * n
///       for j: a[i * n + j]    =>     for j: a[row + j]
///
/// Loop strength reduction only rewrites innermost loops, but it factors each address through all
/// the recurrences around them. For a tile inside five more loops, that took longer than any other
/// pass.
void hideOuterCounters(const LoopInfo &loops) {
  for (Loop *loop : loops.getLoopsInPreorder()) {
    if (loop->isInnermost())
      continue;
    BasicBlock *header = loop->getHeader();
    IRBuilder<> builder(header, header->getFirstInsertionPt());
    for (PHINode &counter : header->phis())
      if (counter.getType()->isIntegerTy()) {
        Value *frozen = builder.CreateFreeze(&counter);
        counter.replaceUsesWithIf(frozen, [&](Use &use) { return use.getUser() != frozen; });
      }
  }
}

} // namespace

PreservedAnalyses polypack::FinishPass::run(Function &function, Manager &manager) {
  if (!function.hasFnAttribute("polypack-has-vectors"))
    return PreservedAnalyses::all();
  hideOuterCounters(manager.getResult<LoopAnalysis>(function));
  // The vectorizer has run without gathers. Our own masked ones would now become branches.
  Attribute features = function.getFnAttribute("polypack-final-features");
  if (features.isValid())
    function.addFnAttr("target-features", features.getValueAsString());
  return PreservedAnalyses::none();
}
