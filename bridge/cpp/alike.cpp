// Whether two functions do the same, in time that does not grow with their module.

#include "bridge.h"

#include "llvm/IR/DebugInfoMetadata.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/Instructions.h"

using namespace llvm;

namespace {

/// Pairs the values and the metadata of one function with those of another, one to one.
class Pairing {
  DenseMap<const void *, const void *> forward, backward;

  /// Whether the two are paired with each other, which they become if both are still free.
  bool pair(const void *mine, const void *theirs) {
    return forward.try_emplace(mine, theirs).first->second == theirs &&
           backward.try_emplace(theirs, mine).first->second == mine;
  }

public:
  bool matches(const Value *mine, const Value *theirs) {
    if (mine->getValueID() != theirs->getValueID())
      return false;
    if (auto *wrapped = dyn_cast<MetadataAsValue>(mine))
      return matches(wrapped->getMetadata(), cast<MetadataAsValue>(theirs)->getMetadata());
    return isa<Instruction, BasicBlock, Argument>(mine) ? pair(mine, theirs) : mine == theirs;
  }

  /// Each function has its own nodes for scopes and loops. Only which of them are the same matters.
  bool matches(const Metadata *mine, const Metadata *theirs) {
    auto *node = dyn_cast_or_null<MDTuple>(mine), *other = dyn_cast_or_null<MDTuple>(theirs);
    if (!node || !other)
      return mine == theirs ||
             (isa_and_nonnull<DILocation>(mine) && isa_and_nonnull<DILocation>(theirs));
    if (forward.contains(node))
      return pair(node, other);
    return pair(node, other) && node->getNumOperands() == other->getNumOperands() &&
           all_of(zip(node->operands(), other->operands()), [&](auto both) {
             return matches(std::get<0>(both).get(), std::get<1>(both).get());
           });
  }

  bool matches(const Instruction &mine, const Instruction &theirs) {
    if (!mine.isSameOperationAs(&theirs) || !mine.hasSameSubclassOptionalData(&theirs) ||
        !pair(&mine, &theirs) || !pair(mine.getParent(), theirs.getParent()))
      return false;
    auto allMatch = [&](auto &&first, auto &&second) {
      return all_of(zip(first, second),
                    [&](auto both) { return matches(std::get<0>(both), std::get<1>(both)); });
    };
    if (auto *phi = dyn_cast<PHINode>(&mine);
        phi && !allMatch(phi->blocks(), cast<PHINode>(theirs).blocks()))
      return false;
    // From LLVM 22 on, the values of a switch's cases are no operands.
    if (auto *branch = dyn_cast<SwitchInst>(&mine))
      for (auto [own, other] : zip(branch->cases(), cast<SwitchInst>(theirs).cases()))
        if (own.getCaseValue() != other.getCaseValue())
          return false;
    SmallVector<std::pair<unsigned, MDNode *>> own, other;
    mine.getAllMetadataOtherThanDebugLoc(own);
    theirs.getAllMetadataOtherThanDebugLoc(other);
    return allMatch(mine.operand_values(), theirs.operand_values()) &&
           equal(make_first_range(own), make_first_range(other)) &&
           allMatch(make_second_range(own), make_second_range(other));
  }
};

} // namespace

/// Whether two functions differ only in names, source lines, and the identities of scopes and
/// loops.
extern "C" bool polypack_are_alike(Function *first, Function *second) {
  if (first->getFunctionType() != second->getFunctionType() ||
      first->getAttributes() != second->getAttributes() ||
      first->getCallingConv() != second->getCallingConv() ||
      first->getSection() != second->getSection() || first->getComdat() != second->getComdat() ||
      first->getInstructionCount() != second->getInstructionCount())
    return false;
  Pairing pairing;
  for (auto [mine, theirs] : zip(first->args(), second->args()))
    pairing.matches(&mine, &theirs);
  return all_of(zip(instructions(*first), instructions(*second)),
                [&](auto both) { return pairing.matches(std::get<0>(both), std::get<1>(both)); });
}
