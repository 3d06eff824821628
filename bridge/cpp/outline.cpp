// New functions that stand in for a part of another, the places in the source of their code, and
// the run-time support that they call.
#include "bridge.h"

#include "llvm/AsmParser/Parser.h"
#include "llvm/IR/DIBuilder.h"
#include "llvm/IR/IRBuilder.h"

#include "llvm/IR/Module.h"
#include "llvm/Linker/Linker.h"
#include "llvm/MC/TargetRegistry.h"
#include "llvm/Support/DynamicLibrary.h"
#include "llvm/Support/SourceMgr.h"
#include "llvm/TargetParser/Triple.h"
#include "llvm/Transforms/Utils/ModuleUtils.h"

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

/// Whether the compiler can emit inline assembly. flang does not start its target's assembler, and
/// would abort on meeting any, so this starts it if it is there.
bool polypack_can_assemble(Module *module) {
  std::string error;
  const Target *target = TargetRegistry::lookupTarget(module->getTargetTriple(), error);
  if (target && !target->hasMCAsmParser()) {
    std::string name = std::string("LLVMInitialize") + target->getBackendName() + "AsmParser";
    auto process = sys::DynamicLibrary::getPermanentLibrary(nullptr);
    if (void *start = process.getAddressOfSymbol(name.c_str()))
      reinterpret_cast<void (*)()>(start)();
  }
  return target && target->hasMCAsmParser();
}

void polypack_share_between_files(GlobalVariable *variable);

/// Adds the definitions in some IR to a module. Its external functions become internal, and are
/// marked as used, so that no later pass specializes them for the calls that it has seen so far.
bool polypack_add_definitions(Module *module, Text ir) {
  LLVMContext &context = module->getContext();
  // The parser refuses a context that discards names.
  bool discards = context.shouldDiscardValueNames();
  context.setDiscardValueNames(false);
  SMDiagnostic error;
  std::unique_ptr<Module> added = parseAssemblyString(ir.ref().str(), error, context);
  context.setDiscardValueNames(discards);
  if (!added) {
    error.print("polypack", errs());
    return false;
  }
  added->setDataLayout(module->getDataLayout());
  added->setTargetTriple(module->getTargetTriple());

  // These are what the module asks of all its functions: unwind tables, branch protection.
  Function *model = Function::createWithDefaultAttr(
      FunctionType::get(Type::getVoidTy(context), false), GlobalValue::InternalLinkage,
      module->getDataLayout().getProgramAddressSpace(), "", module);
  AttrBuilder defaults(context, model->getAttributes().getFnAttrs());
  model->eraseFromParent();
  SmallVector<std::string> entries;
  for (Function &function : *added)
    if (!function.isDeclaration()) {
      function.addFnAttrs(defaults);
      if (function.hasExternalLinkage())
        entries.push_back(function.getName().str());
    }
  for (GlobalVariable &variable : added->globals())
    if (variable.hasLinkOnceLinkage())
      polypack_share_between_files(&variable);
  if (Linker::linkModules(*module, std::move(added)))
    return false;
  for (const std::string &name : entries) {
    Function *function = module->getFunction(name);
    function->setLinkage(GlobalValue::InternalLinkage);
    appendToCompilerUsed(*module, {function});
  }
  return true;
}

/// Has the linker keep one copy of a variable for all files of an executable or a library.
void polypack_share_between_files(GlobalVariable *variable) {
  Module &module = *variable->getParent();
  variable->setLinkage(GlobalValue::LinkOnceODRLinkage);
  variable->setVisibility(GlobalValue::HiddenVisibility);
  if (Triple(module.getTargetTriple()).supportsCOMDAT())
    variable->setComdat(module.getOrInsertComdat(variable->getName()));
}

/// Has the linker keep or drop a function together with `parent`.
void polypack_copy_comdat(Function *function, Function *parent) {
  function->setComdat(parent->getComdat());
}

Text polypack_comdat_name(Function *function) {
  return Text::of(function->hasComdat() ? function->getComdat()->getName() : "");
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
