// Unrolling one loop, and copies of a function on which to try that out.
#include "bridge.h"

#include "llvm/Analysis/AssumptionCache.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/TargetTransformInfo.h"
#include "llvm/IR/Dominators.h"
#include "llvm/Transforms/Utils/Cloning.h"
#include "llvm/Transforms/Utils/LoopSimplify.h"
#include "llvm/Transforms/Utils/LoopUtils.h"
#include "llvm/Transforms/Utils/UnrollLoop.h"

using namespace llvm;
using namespace polypack;

extern "C" {

/// Makes each iteration of a loop do `count` of the old ones. A second loop does those left over.
void polypack_unroll(Manager *manager, BasicBlock *header, uint32_t count) {
  Function &function = *header->getParent();
  auto &loops = manager->getResult<LoopAnalysis>(function);
  auto &evolution = manager->getResult<ScalarEvolutionAnalysis>(function);
  auto &dominators = manager->getResult<DominatorTreeAnalysis>(function);
  auto &assumptions = manager->getResult<AssumptionAnalysis>(function);
  auto &target = manager->getResult<TargetIRAnalysis>(function);
  Loop *loop = loops.getLoopFor(header);
  for (Loop *outermost : to_vector(loops)) {
    simplifyLoop(outermost, &dominators, &loops, &evolution, &assumptions, nullptr, false);
    formLCSSARecursively(*outermost, dominators, &loops, &evolution);
  }
  UnrollLoopOptions options{};
  options.Count = count;
  options.Runtime = evolution.getSmallConstantTripMultiple(loop) % count != 0;
  options.AllowExpensiveTripCount = true;
  UnrollLoop(loop, options, &loops, &evolution, &dominators, &assumptions, &target, nullptr, true);
  manager->invalidate(function, PreservedAnalyses::none());
}

Function *polypack_clone_function(Function *function) {
  ValueToValueMapTy map;
  return CloneFunction(function, map);
}

void polypack_erase_function(Manager *manager, Function *function) {
  manager->clear(*function, function->getName());
  function->eraseFromParent();
}
}
