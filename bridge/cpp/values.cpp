// Facts about single values that the C API does not give.
#include "bridge.h"

#include "llvm/Analysis/ConstantFolding.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/Module.h"

using namespace llvm;
using namespace polypack;

namespace {

struct Effects {
  bool reads, writes, continues, ordered, speculatable, duplicable, isMarker, mayReassociate;
};

} // namespace

extern "C" {

void polypack_effects(Instruction *instruction, Effects *effects) {
  auto *call = dyn_cast<CallBase>(instruction);
  auto *intrinsic = dyn_cast<IntrinsicInst>(instruction);
  *effects = {
      instruction->mayReadFromMemory(),
      instruction->mayWriteToMemory(),
      !instruction->mayThrow() && instruction->willReturn(),
      instruction->isVolatile() || instruction->isAtomic(),
      isSafeToSpeculativelyExecute(instruction),
      !instruction->getType()->isTokenTy() &&
          !(call && (call->cannotDuplicate() || call->isConvergent() || call->isInlineAsm())),
      intrinsic && intrinsic->isAssumeLikeIntrinsic(),
      isa<FPMathOperator>(instruction) && instruction->hasAllowReassoc()};
}

/// Zero for a type whose size is not fixed.
uint64_t polypack_type_bytes(Module *module, Type *type, bool withPadding) {
  if (!type->isSized() || type->isScalableTy())
    return 0;
  const DataLayout &layout = module->getDataLayout();
  return withPadding ? layout.getTypeAllocSize(type) : layout.getTypeStoreSize(type);
}

Constant *polypack_initial_value(GlobalVariable *global, Type *type, uint64_t offset) {
  const DataLayout &layout = global->getParent()->getDataLayout();
  APInt bytes(layout.getIndexTypeSizeInBits(global->getType()), offset);
  return ConstantFoldLoadFromConst(global->getInitializer(), type, bytes, layout);
}

Text polypack_constant_string(Value *value) {
  StringRef text;
  getConstantStringInfo(value, text);
  return Text::of(text);
}
}
