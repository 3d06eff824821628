// What reading and replacing a private array needs beyond the C API.
#include "bridge.h"

#include "llvm/IR/Constants.h"
#include "llvm/IR/GetElementPtrTypeIterator.h"
#include "llvm/IR/Instructions.h"
#include "llvm/IR/Module.h"
#include "llvm/IR/ReplaceConstant.h"

using namespace llvm;
using namespace polypack;

namespace {

struct AddressStep {
  uint64_t stride;
  uint64_t offset;
  bool isFixed;
  bool isOverArrays;
};

} // namespace

extern "C" {

/// Writes one step for each index.
void polypack_address_steps(Module *module, User *address, AddressStep *steps) {
  const DataLayout &layout = module->getDataLayout();
  for (auto each = gep_type_begin(address); each != gep_type_end(address); ++each, ++steps) {
    *steps = {0, 0, false, false};
    if (StructType *record = each.getStructTypeOrNull()) {
      auto *field = dyn_cast<ConstantInt>(each.getOperand());
      if (field && !record->isScalableTy())
        *steps = {0, layout.getStructLayout(record)->getElementOffset(field->getZExtValue()), true,
                  false};
    } else if (TypeSize stride = each.getSequentialElementStride(layout); !stride.isScalable()) {
      *steps = {stride.getFixedValue(), 0, true, each.getIndexedType()->isAggregateType()};
    }
  }
}

void polypack_expand_constant_users(Constant *global) {
  convertUsersOfConstantsToInstructions({global});
}

/// Every use of the function must be a call or an invoke of it.
Function *polypack_append_parameters(Manager *manager, Function *old, Type **more, size_t count) {
  SmallVector<Type *> types(old->getFunctionType()->params());
  types.append(more, more + count);
  Function *function = Function::Create(FunctionType::get(old->getReturnType(), types, false),
                                        old->getLinkage(), old->getAddressSpace());
  old->getParent()->getFunctionList().insert(old->getIterator(), function);
  manager->clear(*old, old->getName());
  function->copyAttributesFrom(old);
  function->setComdat(old->getComdat());
  function->copyMetadata(old, 0);
  function->takeName(old);
  function->splice(function->begin(), old);
  for (auto [before, after] : zip(old->args(), function->args())) {
    before.replaceAllUsesWith(&after);
    after.takeName(&before);
  }
  while (!old->use_empty()) {
    auto *call = cast<CallBase>(old->user_back());
    SmallVector<Value *> arguments(call->args());
    for (Type *type : ArrayRef(more, count))
      arguments.push_back(PoisonValue::get(type));
    SmallVector<OperandBundleDef> bundles;
    call->getOperandBundlesAsDefs(bundles);
    CallBase *longer;
    if (auto *invoke = dyn_cast<InvokeInst>(call))
      longer = InvokeInst::Create(function, invoke->getNormalDest(), invoke->getUnwindDest(),
                                  arguments, bundles, "", call->getIterator());
    else
      longer = CallInst::Create(function, arguments, bundles, "", call->getIterator());
    longer->setCallingConv(call->getCallingConv());
    longer->setAttributes(call->getAttributes());
    longer->copyMetadata(*call);
    longer->takeName(call);
    call->replaceAllUsesWith(longer);
    call->eraseFromParent();
  }
  old->eraseFromParent();
  return function;
}
}
