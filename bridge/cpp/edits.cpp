// Changes to IR that the C API cannot make.
#include "bridge.h"

#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/DebugInfoMetadata.h"
#include "llvm/IR/DebugProgramInstruction.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/Instructions.h"
#include "llvm/IR/MDBuilder.h"
#include "llvm/IR/Module.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "llvm/Transforms/Utils/Cloning.h"
#include "llvm/Transforms/Utils/SSAUpdater.h"

using namespace llvm;
using namespace polypack;

namespace {

SmallVector<DbgVariableRecord *> debugUses(Value *value) {
  SmallVector<DbgVariableRecord *> records;
  if (auto *local = ValueAsMetadata::getIfExists(value)) {
    records = local->getAllDbgVariableRecordUsers();
    for (Metadata *list : local->getAllArgListUsers())
      records.append(cast<DIArgList>(list)->getAllDbgVariableRecordUsers());
  }
  return records;
}

} // namespace

extern "C" {

BasicBlock *polypack_split_before(Instruction *first) {
  return first->getParent()->splitBasicBlock(first, "polypack.next");
}

void polypack_move_before(Instruction *moved, Instruction *place) {
  moved->moveBefore(*place->getParent(), place->getIterator());
}

void polypack_undo_split(BasicBlock *second) { MergeBlockIntoPredecessor(second); }

BasicBlock *polypack_split_predecessors(BasicBlock *block, BasicBlock **from, size_t count) {
  return SplitBlockPredecessors(block, ArrayRef(from, count), ".polypack");
}

/// Instructions keep their order, so a clone is found by its place.
void polypack_clone_blocks(BasicBlock **blocks, size_t count, BasicBlock **clones) {
  ValueToValueMapTy map;
  for (size_t i = 0; i < count; i++)
    map[blocks[i]] = clones[i] = CloneBasicBlock(blocks[i], map, ".packed", blocks[i]->getParent());
  remapInstructionsInBlocks(ArrayRef(clones, count), map);
}

void polypack_replace_uses(Value *value, Value *replacement, bool (*inBlock)(void *, BasicBlock *),
                           void *state) {
  value->replaceUsesWithIf(replacement, [&](Use &use) {
    return use.getUser() != replacement &&
           inBlock(state, cast<Instruction>(use.getUser())->getParent());
  });
  for (DbgVariableRecord *record : debugUses(value))
    if (inBlock(state, record->getParent()))
      record->replaceVariableLocationOp(value, replacement, /*AllowEmpty=*/true);
}

/// Each use of `value` gets whichever of the two definitions reaches it, through new phis.
void polypack_add_definition(Instruction *value, Instruction *other) {
  SSAUpdater updater;
  updater.Initialize(value->getType(), value->getName());
  updater.AddAvailableValue(value->getParent(), value);
  updater.AddAvailableValue(other->getParent(), other);
  for (Use *use : to_vector(make_pointer_range(value->uses()))) {
    auto *user = cast<Instruction>(use->getUser());
    if (user != other && (isa<PHINode>(user) || user->getParent() != value->getParent()))
      updater.RewriteUseAfterInsertions(*use);
  }
  updater.UpdateDebugValues(value);
}

void polypack_hide_from_debugger(Value *value) {
  for (DbgVariableRecord *record : debugUses(value)) {
    if (record->isDbgAssign())
      record->setKillAddress();
    record->setKillLocation();
  }
}

void polypack_drop_promises(Instruction *instruction) {
  instruction->dropPoisonGeneratingAnnotations();
  instruction->dropUBImplyingAttrsAndMetadata();
  instruction->setMetadata(LLVMContext::MD_DIAssignID, nullptr);
}

/// The property has no value if `number` is zero.
void polypack_tag_loop(Instruction *backEdge, Text tag, uint32_t number) {
  LLVMContext &context = backEdge->getContext();
  SmallVector<Metadata *> parts{nullptr};
  if (MDNode *old = backEdge->getMetadata(LLVMContext::MD_loop))
    parts.append(old->op_begin() + 1, old->op_end());
  SmallVector<Metadata *> property{MDString::get(context, tag.ref())};
  if (number)
    property.push_back(
        ConstantAsMetadata::get(ConstantInt::get(Type::getInt32Ty(context), number)));
  parts.push_back(MDNode::get(context, property));
  MDNode *identity = MDNode::getDistinct(context, parts);
  identity->replaceOperandWith(0, identity);
  backEdge->setMetadata(LLVMContext::MD_loop, identity);
}

/// States that accesses of different groups never overlap. Group 0 has no scope of its own.
void polypack_separate(Instruction **accesses, const uint32_t *groups, size_t count,
                       Instruction *start) {
  LLVMContext &context = accesses[0]->getContext();
  MDBuilder builder(context);
  MDNode *domain = builder.createAnonymousAliasScopeDomain("polypack");
  SmallVector<Metadata *> scopes(*std::max_element(groups, groups + count));
  for (Metadata *&scope : scopes) {
    scope = builder.createAnonymousAliasScope(domain);
    IRBuilder<>(start).CreateNoAliasScopeDeclaration(MDNode::get(context, scope));
  }
  auto add = [&](Instruction *access, unsigned kind, ArrayRef<Metadata *> more) {
    if (!more.empty())
      access->setMetadata(
          kind, MDNode::concatenate(access->getMetadata(kind), MDNode::get(context, more)));
  };
  for (size_t i = 0; i < count; i++) {
    SmallVector<Metadata *> others = scopes;
    if (groups[i]) {
      add(accesses[i], LLVMContext::MD_alias_scope, scopes[groups[i] - 1]);
      others.erase(others.begin() + groups[i] - 1);
    }
    add(accesses[i], LLVMContext::MD_noalias, others);
  }
}

void polypack_drop_access_metadata(Instruction *access) {
  access->dropUnknownNonDebugMetadata();
  access->setMetadata(LLVMContext::MD_DIAssignID, nullptr);
}

/// Removes an attribute from a function or a call: its own, its result's and its arguments'.
void polypack_remove_attribute(Value *holder, Text name) {
  Attribute::AttrKind kind = Attribute::getAttrKindFromName(name.ref());
  auto strip = [&](auto *target) {
    AttributeList list = target->getAttributes();
    for (unsigned index : list.indexes())
      list = list.removeAttributeAtIndex(holder->getContext(), index, kind);
    target->setAttributes(list);
  };
  if (auto *function = dyn_cast<Function>(holder))
    strip(function);
  else
    strip(cast<CallBase>(holder));
}

void polypack_erase(Value *value) {
  value->replaceAllUsesWith(PoisonValue::get(value->getType()));
  cast<GlobalVariable>(value)->eraseFromParent();
}
}
