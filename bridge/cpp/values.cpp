// Facts about single values that the C API does not give.
#include "bridge.h"

#include "llvm/Analysis/ConstantFolding.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/InlineAsm.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/Module.h"
#include "llvm/IR/PatternMatch.h"

using namespace llvm;
using namespace polypack;

namespace {

struct Effects {
  bool reads, writes, continues, ordered, speculatable, duplicable, mayReassociate, mayContract,
      mayApproximate, mayIgnoreSpecialValues;
};

} // namespace

extern "C" {

// Whether it calls the compiler's runtime for the product of two complex numbers in registers.
bool polypack_multiplies_complex(Value *value) {
  auto *call = dyn_cast<CallInst>(value);
  Function *callee = call ? call->getCalledFunction() : nullptr;
  return callee && callee->isDeclaration() && call->arg_size() == 4 &&
         (callee->getName() == "__mulsc3" || callee->getName() == "__muldc3");
}

void polypack_effects(Instruction *instruction, Effects *effects) {
  auto *call = dyn_cast<CallBase>(instruction);
  // That function only computes, but clang does not say so.
  bool is_pure = polypack_multiplies_complex(instruction);
  FastMathFlags flags =
      isa<FPMathOperator>(instruction) ? instruction->getFastMathFlags() : FastMathFlags();
  *effects = {
      !is_pure && instruction->mayReadFromMemory(),
      !is_pure && instruction->mayWriteToMemory(),
      is_pure || (!instruction->mayThrow() && instruction->willReturn()),
      instruction->isVolatile() || instruction->isAtomic(),
      isSafeToSpeculativelyExecute(instruction),
      !instruction->getType()->isTokenTy() &&
          !(call && (call->cannotDuplicate() || call->isConvergent() || call->isInlineAsm())),
      flags.allowReassoc(),
      flags.allowContract(),
      flags.allowReciprocal() || flags.approxFunc(),
      flags.noSignedZeros() || flags.noNaNs() || flags.noInfs()};
}

/// The value of a floating-point constant of up to 64 bits, or of a vector that repeats one.
bool polypack_number(Value *value, double *number) {
  const APFloat *constant;
  if (!PatternMatch::match(value, PatternMatch::m_APFloat(constant)) ||
      value->getType()->getScalarSizeInBits() > 64)
    return false;
  *number = constant->convertToDouble();
  return true;
}

bool polypack_returns_twice(Value *value) {
  auto *call = dyn_cast<CallBase>(value);
  return call && (call->hasFnAttr(Attribute::ReturnsTwice) ||
                  call->getIntrinsicID() == Intrinsic::eh_sjlj_setjmp);
}

bool polypack_has_attributes(GlobalVariable *variable) { return variable->hasAttributes(); }

Text polypack_opcode_name(Instruction *instruction) {
  return Text::of(instruction->getOpcodeName());
}

Text polypack_intrinsic_name(Value *value) {
  auto *call = dyn_cast<CallBase>(value);
  Function *callee = call ? call->getCalledFunction() : nullptr;
  if (!callee || !callee->isIntrinsic())
    return Text::of("");
  Intrinsic::ID id = callee->getIntrinsicID();
  return Text::of(id ? Intrinsic::getBaseName(id) : callee->getName());
}

Text polypack_assembly_constraints(Value *value) {
  auto *call = dyn_cast<CallBase>(value);
  auto *assembly = call ? dyn_cast<InlineAsm>(call->getCalledOperand()) : nullptr;
  return assembly ? Text::of(assembly->getConstraintString()) : Text::of("");
}

void polypack_attribute_names(Value *holder, const List *names) {
  auto add = [&](AttributeSet attributes) {
    for (Attribute each : attributes)
      names->add(each.isStringAttribute() ? each.getKindAsString()
                                          : Attribute::getNameFromAttrKind(each.getKindAsEnum()));
  };
  if (auto *function = dyn_cast<Function>(holder))
    return add(function->getAttributes().getFnAttrs());
  for (AttributeSet attributes : cast<CallBase>(holder)->getAttributes())
    add(attributes);
}

void polypack_loop_properties(Instruction *branch, const List *names) {
  MDNode *identity = branch->getMetadata(LLVMContext::MD_loop);
  if (!identity)
    return;
  for (const MDOperand &operand : drop_begin(identity->operands()))
    if (auto *property = dyn_cast_or_null<MDTuple>(operand); property && property->getNumOperands())
      if (auto *name = dyn_cast_or_null<MDString>(property->getOperand(0)))
        names->add(name->getString());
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

// From LLVM 22 on, the values of the cases are no operands. The default is successor 0.
Value *polypack_case_value(SwitchInst *branch, unsigned successor) {
  return SwitchInst::CaseIt::fromSuccessorIndex(branch, successor)->getCaseValue();
}

Text polypack_constant_string(Value *value) {
  StringRef text;
  getConstantStringInfo(value, text);
  return Text::of(text);
}
}
