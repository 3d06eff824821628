// New functions that stand in for a part of another, and the places in the source of their code.
#include "bridge.h"

#include "llvm/IR/DIBuilder.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/Module.h"

using namespace llvm;
using namespace polypack;

extern "C" {

/// An internal function without a body, with the function attributes and the section of `parent`.
/// A debugger shows it under the parent's name.
Function *polypack_new_function(Function *parent, FunctionType *type, Text name) {
  Module &module = *parent->getParent();
  Function *function = Function::Create(type, GlobalValue::InternalLinkage, name.ref(), module);
  function->addFnAttrs(AttrBuilder(module.getContext(), parent->getAttributes().getFnAttrs()));
  function->setSection(parent->getSection());
  if (DISubprogram *old = parent->getSubprogram()) {
    DIBuilder builder(module, /*AllowUnresolved=*/false, old->getUnit());
    auto flags = DISubprogram::toSPFlags(/*IsLocalToUnit=*/true, /*IsDefinition=*/true,
                                         /*IsOptimized=*/true);
    DISubprogram *fresh = builder.createFunction(
        old->getFile(), old->getName(), function->getName(), old->getFile(), old->getLine(),
        builder.createSubroutineType(builder.getOrCreateTypeArray({})), old->getScopeLine(),
        DINode::FlagZero, flags);
    function->setSubprogram(fresh);
    builder.finalizeSubprogram(fresh);
  }
  return function;
}

/// Gives what is built next the file, line and column of `like`, which may be in another function.
/// If `like` has none, the location stays as it is, unless there is none either.
void polypack_locate(IRBuilder<> *builder, Instruction *like) {
  DISubprogram *scope = builder->GetInsertBlock()->getParent()->getSubprogram();
  DILocation *old = like->getDebugLoc().get();
  if (!scope || (!(old && old->getLine()) && builder->getCurrentDebugLocation()))
    return;
  LLVMContext &context = like->getContext();
  DILocalScope *inFile = scope;
  if (old && old->getFile() != scope->getFile())
    inFile = DILexicalBlockFile::get(context, scope, old->getFile(), /*Discriminator=*/0);
  builder->SetCurrentDebugLocation(
      DILocation::get(context, old ? old->getLine() : 0, old ? old->getColumn() : 0, inFile));
}

/// States that no iteration of the loop that a branch closes depends on another through these
/// accesses.
void polypack_mark_parallel(Instruction *backEdge, Instruction **accesses, size_t count) {
  LLVMContext &context = backEdge->getContext();
  MDNode *group = MDNode::getDistinct(context, {});
  for (Instruction *access : ArrayRef(accesses, count))
    access->setMetadata(LLVMContext::MD_access_group, group);
  SmallVector<Metadata *> parts{nullptr};
  if (MDNode *old = backEdge->getMetadata(LLVMContext::MD_loop))
    parts.append(old->op_begin() + 1, old->op_end());
  parts.push_back(
      MDNode::get(context, {MDString::get(context, "llvm.loop.parallel_accesses"), group}));
  MDNode *identity = MDNode::getDistinct(context, parts);
  identity->replaceOperandWith(0, identity);
  backEdge->setMetadata(LLVMContext::MD_loop, identity);
}
}
