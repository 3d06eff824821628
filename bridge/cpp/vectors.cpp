// Building instructions whose form depends on the version of LLVM, or on another instruction.
#include "bridge.h"

#include "llvm/Analysis/TargetTransformInfo.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/Module.h"

using namespace llvm;
using namespace polypack;

namespace {

/// A call of the same intrinsic on vectors. Its result must be its only overloaded type.
Instruction *onVectors(IRBuilder<> &builder, IntrinsicInst &scalar, ArrayRef<Value *> operands,
                       Type *result) {
  SmallVector<Value *> arguments(operands);
  for (unsigned i = 0; i < arguments.size(); i++)
    if (scalar.paramHasAttr(i, Attribute::ImmArg))
      arguments[i] = scalar.getArgOperand(i);
  Instruction *call = builder.CreateIntrinsic(scalar.getIntrinsicID(), {result}, arguments);
  call->copyIRFlags(&scalar);
  return call;
}

} // namespace

extern "C" {

/// The operation of `like` on other operands: on vectors of so many lanes, unless that is zero.
Value *polypack_build_like(IRBuilder<> *builder, Instruction *like, Value **operands, size_t count,
                           uint32_t lanes) {
  Type *result = lanes ? FixedVectorType::get(like->getType(), lanes) : like->getType();
  if (auto *intrinsic = dyn_cast<IntrinsicInst>(like); intrinsic && lanes)
    return onVectors(*builder, *intrinsic, ArrayRef(operands, count), result);
  Instruction *copy = like->clone();
  copy->dropUnknownNonDebugMetadata(LLVMContext::MD_fpmath);
  copy->setMetadata(LLVMContext::MD_DIAssignID, nullptr);
  copy->setDebugLoc({});
  copy->mutateType(result);
  for (size_t i = 0; i < count; i++)
    copy->setOperand(i, operands[i]);
  if (auto *call = dyn_cast<CallInst>(copy))
    call->setTailCall(false);
  return builder->Insert(copy);
}

/// `address` is one pointer, or a vector with one for each lane. Spare lanes are zero.
Value *polypack_masked_load(IRBuilder<> *builder, Type *type, Value *address, uint64_t alignment,
                            Value *mask) {
  Constant *zero = Constant::getNullValue(type);
  return address->getType()->isVectorTy()
             ? builder->CreateMaskedGather(type, address, Align(alignment), mask, zero)
             : builder->CreateMaskedLoad(type, address, Align(alignment), mask, zero);
}

Value *polypack_masked_store(IRBuilder<> *builder, Value *value, Value *address, uint64_t alignment,
                             Value *mask) {
  return address->getType()->isVectorTy()
             ? builder->CreateMaskedScatter(value, address, Align(alignment), mask)
             : builder->CreateMaskedStore(value, address, Align(alignment), mask);
}

Value *polypack_splat(IRBuilder<> *builder, Value *value, uint32_t lanes) {
  return builder->CreateVectorSplat(lanes, value);
}

Value *polypack_lane_addresses(IRBuilder<> *builder, Value *base, Value *offsets) {
  return builder->CreateGEP(builder->getInt8Ty(), base, offsets);
}

/// The bits in a vector register that the target prefers, and the number of such registers.
void polypack_vector_registers(Manager *manager, Function *function, uint32_t *facts) {
  auto &target = manager->getResult<TargetIRAnalysis>(*function);
  facts[0] = target.getRegisterBitWidth(TargetTransformInfo::RGK_FixedWidthVector).getFixedValue();
  facts[1] = target.getNumberOfRegisters(target.getRegisterClassForType(/*Vector=*/true));
}
}
