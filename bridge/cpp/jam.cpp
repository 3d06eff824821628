// LLVM's unroll-and-jam, without its dependence test: that is the caller's to make.
#include "bridge.h"

#include "llvm/Analysis/AssumptionCache.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/OptimizationRemarkEmitter.h"
#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/TargetTransformInfo.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/Config/llvm-config.h"
#include "llvm/IR/Dominators.h"
#include "llvm/Transforms/Utils/LoopSimplify.h"
#include "llvm/Transforms/Utils/LoopUtils.h"
#include "llvm/Transforms/Utils/UnrollLoop.h"

using namespace llvm;
using namespace polypack;

namespace {

/// Whether a value for the next iteration can be computed before the inner loop of this one.
bool isKnownEarly(Value *value, Loop *inner, BasicBlock *latch, unsigned depth = 0) {
  auto *instruction = dyn_cast<Instruction>(value);
  if (!instruction || instruction->getParent() != latch)
    return !instruction || !inner->contains(instruction);
  auto isEarly = [&](Value *operand) { return isKnownEarly(operand, inner, latch, depth + 1); };
  return depth < 6 && !isa<PHINode>(instruction) && !instruction->mayReadOrWriteMemory() &&
         isSafeToSpeculativelyExecute(instruction) && all_of(instruction->operands(), isEarly);
}

/// Three blocks: before the inner loop, the inner loop, and after it.
bool hasShape(Loop *outer, ScalarEvolution &evolution) {
  if (outer->getNumBlocks() != 3 || outer->getSubLoops().size() != 1 ||
      !outer->isLoopSimplifyForm())
    return false;
  Loop *inner = outer->getSubLoops()[0];
  BasicBlock *header = outer->getHeader(), *latch = outer->getLoopLatch();
  if (inner->getLoopPreheader() != header || inner->getExitBlock() != latch ||
      outer->getExitingBlock() != latch || !outer->getExitBlock() ||
      !hasIterationCountInvariantInParent(inner, evolution))
    return false;
  for (BasicBlock *block : outer->blocks())
    for (Instruction &each : *block)
      if (block->hasAddressTaken() || isa<AllocaInst>(each) || each.getType()->isTokenTy() ||
          (each.isTerminator() && !isa<BranchInst>(each)) ||
          (isa<CallBase>(each) && !isSafeToSpeculativelyExecute(&each)))
        return false;
  return all_of(header->phis(), [&](PHINode &phi) {
    return isKnownEarly(phi.getIncomingValueForBlock(latch), inner, latch);
  });
}

} // namespace

extern "C" bool polypack_jam(Manager *manager, BasicBlock *header, Text tag, uint32_t count) {
  Function &function = *header->getParent();
  auto &loops = manager->getResult<LoopAnalysis>(function);
  auto &dominators = manager->getResult<DominatorTreeAnalysis>(function);
  auto &evolution = manager->getResult<ScalarEvolutionAnalysis>(function);
  auto &assumptions = manager->getResult<AssumptionAnalysis>(function);
  Loop *outer = loops.getLoopFor(header);
  outer->setLoopID(
      makePostTransformationMetadata(function.getContext(), outer->getLoopID(), {tag.ref()}, {}));
  Loop *nest = outer->getOutermostLoop();
  simplifyLoop(nest, &dominators, &loops, &evolution, &assumptions, nullptr, false);
  formLCSSARecursively(*outer->getOutermostLoop(), dominators, &loops, &evolution);
  unsigned trips = evolution.getSmallConstantTripCount(outer);
  auto &costs = manager->getResult<TargetIRAnalysis>(function);
  bool isJammed = (trips == 0 || trips > count) && hasShape(outer, evolution);
  // Left to split off the remainder itself, LLVM refuses trip counts that depend on an outer loop.
  if (isJammed && (trips == 0 || trips % count != 0))
    isJammed =
        UnrollRuntimeLoopRemainder(outer, count, /*AllowExpensiveTripCount=*/true,
                                   /*UseEpilogRemainder=*/true, false, false, &loops, &evolution,
                                   &dominators, &assumptions, &costs, /*PreserveLCSSA=*/true
#if LLVM_VERSION_MAJOR > 19
                                   ,
                                   /*SCEVExpansionBudget=*/0, /*RuntimeUnrollMultiExit=*/false
#endif
        );
  OptimizationRemarkEmitter remarks(&function, nullptr);
  isJammed =
      isJammed && UnrollAndJamLoop(outer, count, 0, count, false, &loops, &evolution, &dominators,
                                   &assumptions, &costs, &remarks) != LoopUnrollResult::Unmodified;

  return isJammed;
}
