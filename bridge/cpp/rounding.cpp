// Replacing operations whose result LLVM may choose by operations that have just one.

#include "bridge.h"

#include "llvm/IR/DIBuilder.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/DiagnosticHandler.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/Module.h"

using namespace llvm;

extern "C" {

/// `a * b + c`, rounded once or twice. The product or `c` may be negated first.
Value *polypack_multiply_add(IRBuilder<> *builder, Value *a, Value *b, Value *c, bool isFused,
                             bool negatesProduct, bool negatesAddend) {
  a = negatesProduct ? builder->CreateFNeg(a) : a;
  c = negatesAddend ? builder->CreateFNeg(c) : c;
  return isFused ? builder->CreateIntrinsic(Intrinsic::fma, {a->getType()}, {a, b, c})
                 : builder->CreateFAdd(builder->CreateFMul(a, b), c);
}

/// `llvm.maxnum` or `llvm.minnum` as x86 computes it. Of two zeros it gives the first, unless the
/// second is a constant.
Value *polypack_extreme(IRBuilder<> *builder, IntrinsicInst *call) {
  bool isMaximum = call->getIntrinsicID() == Intrinsic::maxnum;
  auto beats = [&](Value *a, Value *b) {
    Value *holds = isMaximum ? builder->CreateFCmpOGT(a, b) : builder->CreateFCmpOLT(a, b);
    return builder->CreateSelect(holds, a, b);
  };
  Value *first = call->getArgOperand(0), *second = call->getArgOperand(1);
  if (auto *constant = dyn_cast<Constant>(second); constant && !constant->isNaN())
    return beats(first, second);
  return builder->CreateSelect(builder->CreateFCmpUNO(first, first), second, beats(second, first));
}

void polypack_forbid_contraction(Instruction *operation) { operation->setHasAllowContract(false); }

/// Makes a value opaque to its users. Under `-ffp-contract=fast` the back end fuses whatever the
/// flags say, and only a fence stops it.
void polypack_fence(Instruction *value) {
  IRBuilder<> builder(value->getNextNode());
  builder.SetCurrentDebugLocation(value->getDebugLoc());
  CallInst *fence = builder.CreateArithmeticFence(value, value->getType());
  value->replaceUsesWithIf(fence, [&](Use &use) { return use.getUser() != fence; });
}

/// Gives the instructions of a copy, in order, the lines 1, 2 and so on. Passes hand a line on to
/// what they make of its instruction.
void polypack_number_lines(Function *copy) {
  stripDebugInfo(*copy);
  LLVMContext &context = copy->getContext();
  // The verifier wants a compile unit, which must not be listed in the program's module.
  Module scratch("", context);
  DIBuilder builder(scratch);
  DIFile *file = builder.createFile("copy", "");
  DICompileUnit *unit = builder.createCompileUnit(dwarf::DW_LANG_C, file, "", true, "", 0);
  DISubprogram *scope =
      DISubprogram::getDistinct(context, nullptr, "", "", nullptr, 0, nullptr, 0, nullptr, 0, 0,
                                DINode::FlagZero, DISubprogram::SPFlagDefinition, unit);
  unsigned line = 0;
  for (Instruction &each : instructions(*copy))
    each.setDebugLoc(DILocation::get(context, ++line, 0, scope));
}

bool polypack_run_passes(polypack::Manager *manager, Function *function, polypack::Text pipeline);

/// Runs passes without their remarks and warnings, which would be about a copy.
bool polypack_run_quietly(polypack::Manager *manager, Function *copy, polypack::Text pipeline) {
  struct Quiet : DiagnosticHandler {
    bool handleDiagnostics(const DiagnosticInfo &) override { return true; }
  };
  LLVMContext &context = copy->getContext();
  std::unique_ptr<DiagnosticHandler> usual = context.getDiagnosticHandler();
  context.setDiagnosticHandler(std::make_unique<Quiet>());
  bool isParsed = polypack_run_passes(manager, copy, pipeline);
  context.setDiagnosticHandler(std::move(usual));
  return isParsed;
}
}
