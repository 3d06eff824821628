// The names that debug info gives to values.
#include "bridge.h"

#include "llvm/BinaryFormat/Dwarf.h"
#include "llvm/IR/DebugInfoMetadata.h"
#include "llvm/IR/DebugProgramInstruction.h"
#include "llvm/IR/Instructions.h"
#include "llvm/IR/Module.h"

using namespace llvm;
using namespace polypack;

namespace {

struct Named {
  std::string name;
  DIType *type = nullptr;
};

/// The type without qualifiers and typedefs and, if `throughPointer`, what it points to.
DIType *underlying(DIType *type, bool throughPointer = false) {
  while (auto *derived = dyn_cast_or_null<DIDerivedType>(type)) {
    bool points = derived->getTag() == dwarf::DW_TAG_pointer_type ||
                  derived->getTag() == dwarf::DW_TAG_reference_type;
    if (points && !std::exchange(throughPointer, false))
      break;
    type = derived->getBaseType();
  }
  return throughPointer ? nullptr : type;
}

/// The innermost member that starts so many bits into an object, which is reached by `access`. The
/// members of the standard library's classes have reserved names, and go by that of their object.
Named memberAt(Named object, uint64_t bits, StringRef access) {
  auto *composite = dyn_cast_or_null<DICompositeType>(underlying(object.type));
  if (!composite || composite->getTag() == dwarf::DW_TAG_enumeration_type)
    return bits == 0 ? object : Named{};
  for (DINode *element : composite->getElements()) {
    auto *member = dyn_cast_or_null<DIDerivedType>(element);
    if (!member || member->isStaticMember() || bits < member->getOffsetInBits())
      continue;
    uint64_t within = bits - member->getOffsetInBits();
    StringRef name = member->getName();
    if (member->getTag() == dwarf::DW_TAG_inheritance) {
      DIType *base = underlying(member->getBaseType());
      if (Named found = memberAt({object.name, base}, within, access);
          !found.name.empty() && found.type != base)
        return found;
    } else if (member->getTag() == dwarf::DW_TAG_member && within < member->getSizeInBits()) {
      if (name.starts_with("_M_") || name.starts_with("__"))
        return memberAt({object.name, member->getBaseType()}, within, access);
      return memberAt({(object.name + access + name).str(), member->getBaseType()}, within, ".");
    }
  }
  return {};
}

/// The parameter in an argument's place, unless the calling convention has added or split any.
Named parameterFor(Argument *argument) {
  Function *function = argument->getParent();
  SmallVector<DILocalVariable *> parameters;
  if (DISubprogram *subprogram = function->getSubprogram())
    for (auto *node : subprogram->getRetainedNodes())
      if (auto *variable = dyn_cast<DILocalVariable>(node); variable && variable->isParameter())
        parameters.push_back(variable);
  for (DILocalVariable *variable : parameters)
    if (parameters.size() == function->arg_size() && variable->getArg() == argument->getArgNo() + 1)
      return {variable->getName().str(), variable->getType()};
  return {};
}

Named describe(Value *value, unsigned loads) {
  if (auto *global = dyn_cast<GlobalVariable>(value)) {
    SmallVector<DIGlobalVariableExpression *, 1> variables;
    global->getDebugInfo(variables);
    if (!variables.empty())
      return {variables[0]->getVariable()->getName().str(), variables[0]->getVariable()->getType()};
    return {global->getName().str()};
  }
  // Other constants, such as `null`, have no one name, and `LocalAsMetadata` aborts on one.
  if (isa<Constant>(value))
    return {};
  // Records are listed newest first, and the oldest names the value where it was declared.
  if (auto *local = LocalAsMetadata::getIfExists(value)) {
    // `reverse` only refers to the list, so the list needs a name to outlive the loop.
    auto records = local->getAllDbgVariableRecordUsers();
    for (DbgVariableRecord *record : reverse(records))
      if (!record->getExpression()->isComplex() && !record->getVariable()->isArtificial())
        return {record->getVariable()->getName().str(), record->getVariable()->getType()};
  }
  // One that the function changes may have lost its records.
  if (auto *argument = dyn_cast<Argument>(value))
    return parameterFor(argument);
  auto *load = dyn_cast<LoadInst>(value);
  if (!load || loads == 0)
    return {};
  const DataLayout &layout = load->getModule()->getDataLayout();
  APInt offset(layout.getIndexTypeSizeInBits(load->getPointerOperandType()), 0);
  Value *base = load->getPointerOperand()->stripAndAccumulateConstantOffsets(layout, offset, true);
  Named object = describe(base, loads - 1);
  bool isPointer = !isa<GlobalVariable, AllocaInst>(base);
  auto *declared = dyn_cast_or_null<DIDerivedType>(object.type);
  bool isReference = declared && declared->getTag() == dwarf::DW_TAG_reference_type;
  if (isPointer && !(object.type = underlying(object.type, true)))
    return {};
  StringRef access = isPointer && !isReference ? "->" : ".";
  return object.name.empty() ? object : memberAt(object, 8 * offset.getZExtValue(), access);
}

} // namespace

extern "C" Text polypack_source_name(Value *value) {
  std::string name = describe(value, 4).name;
  // The context keeps the text alive.
  return Text::of(name.empty() ? value->getName()
                               : MDString::get(value->getContext(), name)->getString());
}
