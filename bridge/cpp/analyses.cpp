// Read-only views of LLVM's function analyses.
#include "bridge.h"

#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/Analysis/LazyValueInfo.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/PostDominators.h"
#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/Analysis/TargetTransformInfo.h"
#include "llvm/IR/Dominators.h"
#include "llvm/IR/Instructions.h"

using namespace llvm;
using namespace polypack;

namespace {

struct BlockFacts {
  BasicBlock *dominator;
  BasicBlock *postDominator;
  BasicBlock *header;
  BasicBlock *outerHeader;
};

enum class Kind : uint32_t {
  Other,
  Constant,
  Unknown,
  Truncate,
  ZeroExtend,
  SignExtend,
  PointerToInt,
  Add,
  Multiply,
  Divide,
  Recurrence,
  SignedMax,
  SignedMin,
  UnsignedMax,
  UnsignedMin
};

struct ScevFacts {
  Kind kind;
  uint32_t bits;
  const SCEV *const *operands;
  size_t count;
  int64_t constant;
  Value *value;
  BasicBlock *header;
};

Kind kindOf(const SCEV *scev) {
  switch (scev->getSCEVType()) {
  case scConstant:
    return Kind::Constant;
  case scUnknown:
    return Kind::Unknown;
  case scTruncate:
    return Kind::Truncate;
  case scZeroExtend:
    return Kind::ZeroExtend;
  case scSignExtend:
    return Kind::SignExtend;
  case scPtrToInt:
    return Kind::PointerToInt;
  case scAddExpr:
    return Kind::Add;
  case scMulExpr:
    return Kind::Multiply;
  case scUDivExpr:
    return Kind::Divide;
  case scAddRecExpr:
    return Kind::Recurrence;
  case scSMaxExpr:
    return Kind::SignedMax;
  case scSMinExpr:
    return Kind::SignedMin;
  case scUMaxExpr:
    return Kind::UnsignedMax;
  case scUMinExpr:
  case scSequentialUMinExpr:
    return Kind::UnsignedMin;
  default:
    return Kind::Other;
  }
}

template <class Tree> BasicBlock *parentIn(Tree &tree, BasicBlock *block) {
  auto *node = tree.getNode(block);
  return node && node->getIDom() ? node->getIDom()->getBlock() : nullptr;
}

Loop *loopOf(Manager *manager, BasicBlock *block) {
  return manager->getResult<LoopAnalysis>(*block->getParent()).getLoopFor(block);
}

/// All that the pointer may reach in any iteration. Alias scopes hold within one only.
MemoryLocation reachOf(Instruction *access, Value *pointer, bool byType) {
  AAMDNodes tags;
  if (byType)
    tags.TBAA = access->getAAMetadata().TBAA;
  return MemoryLocation::getBeforeOrAfter(pointer, tags);
}

/// LLVM 19 does not list `hypot`. It has the type of `atan2`, and is there wherever that is.
bool isHypot(CallBase &call, TargetLibraryInfo &library) {
  Function *callee = call.getCalledFunction();
  if (!callee || call.isNoBuiltin() || !library.has(LibFunc_atan2))
    return false;
  Type *real = callee->getName() == "hypot"    ? Type::getDoubleTy(call.getContext())
               : callee->getName() == "hypotf" ? Type::getFloatTy(call.getContext())
                                               : nullptr;
  return real && call.getFunctionType() == FunctionType::get(real, {real, real}, false);
}

} // namespace

extern "C" {

bool polypack_has_loops(Manager *manager, Function *function) {
  return !manager->getResult<LoopAnalysis>(*function).empty();
}

void polypack_block_facts(Manager *manager, BasicBlock *block, BlockFacts *facts) {
  Function &function = *block->getParent();
  Loop *loop = loopOf(manager, block);
  Loop *outer = loop ? loop->getParentLoop() : nullptr;
  *facts = {parentIn(manager->getResult<DominatorTreeAnalysis>(function), block),
            parentIn(manager->getResult<PostDominatorTreeAnalysis>(function), block),
            loop ? loop->getHeader() : nullptr, outer ? outer->getHeader() : nullptr};
}

bool polypack_dominates(Manager *manager, Value *definition, Instruction *user) {
  return manager->getResult<DominatorTreeAnalysis>(*user->getFunction())
      .dominates(definition, user);
}

bool polypack_loop_must_progress(Manager *manager, BasicBlock *header) {
  return isMustProgress(loopOf(manager, header));
}

/// Zero if no small bound is known.
uint32_t polypack_most_iterations(Manager *manager, BasicBlock *header) {
  auto &evolution = manager->getResult<ScalarEvolutionAnalysis>(*header->getParent());
  return evolution.getSmallConstantMaxTripCount(loopOf(manager, header));
}

bool polypack_loop_has_tag(Manager *manager, BasicBlock *header, Text tag) {
  return findOptionMDForLoop(loopOf(manager, header), tag.ref());
}

void polypack_set_loop_tag(Manager *manager, BasicBlock *header, Text tag, bool present) {
  Loop *loop = loopOf(manager, header);
  LLVMContext &context = header->getContext();
  MDNode *property = MDNode::get(context, MDString::get(context, tag.ref()));
  SmallVector<Metadata *> parts{nullptr};
  if (MDNode *old = loop->getLoopID())
    copy_if(drop_begin(old->operands()), std::back_inserter(parts),
            [&](Metadata *part) { return part != property; });
  if (present)
    parts.push_back(property);
  MDNode *identity = parts.size() > 1 ? MDNode::getDistinct(context, parts) : nullptr;
  if (identity)
    identity->replaceOperandWith(0, identity);
  loop->setLoopID(identity);
}

uint32_t polypack_loop_line(Manager *manager, BasicBlock *header) {
  DebugLoc start = loopOf(manager, header)->getStartLoc();
  return start ? start.getLine() : 0;
}

const SCEV *polypack_scev(Manager *manager, Value *value, BasicBlock *scope) {
  auto &evolution = manager->getResult<ScalarEvolutionAnalysis>(*scope->getParent());
  if (!evolution.isSCEVable(value->getType()))
    return nullptr;
  return evolution.getSCEVAtScope(value, loopOf(manager, scope));
}

void polypack_scev_facts(Manager *manager, Function *function, const SCEV *scev, ScevFacts *facts) {
  *facts = {kindOf(scev), 0, nullptr, 0, 0, nullptr, nullptr};
  if (facts->kind == Kind::Other)
    return;
  facts->bits =
      manager->getResult<ScalarEvolutionAnalysis>(*function).getTypeSizeInBits(scev->getType());
  facts->operands = scev->operands().data();
  facts->count = scev->operands().size();
  if (auto *constant = dyn_cast<SCEVConstant>(scev))
    facts->constant = constant->getAPInt().sextOrTrunc(64).getSExtValue();
  if (auto *unknown = dyn_cast<SCEVUnknown>(scev))
    facts->value = unknown->getValue();
  if (auto *recurrence = dyn_cast<SCEVAddRecExpr>(scev))
    facts->header = recurrence->getLoop()->getHeader();
}

void polypack_signed_range(Manager *manager, Value *value, Instruction *at, int64_t *ends) {
  auto &values = manager->getResult<LazyValueAnalysis>(*at->getFunction());
  ConstantRange range = values.getConstantRange(value, at, /*UndefAllowed=*/false);
  if (range.isEmptySet())
    range = range.inverse();
  ends[0] = range.getSignedMin().getSExtValue();
  ends[1] = range.getSignedMax().getSExtValue();
}

bool polypack_may_alias(Manager *manager, Instruction *first, Value *firstPointer,
                        Instruction *second, Value *secondPointer, bool byType) {
  auto &aliases = manager->getResult<AAManager>(*first->getFunction());
  return !aliases.isNoAlias(reachOf(first, firstPointer, byType),
                            reachOf(second, secondPointer, byType));
}

Text polypack_library_callee(Manager *manager, Instruction *instruction) {
  auto &library = manager->getResult<TargetLibraryAnalysis>(*instruction->getFunction());
  auto *call = dyn_cast<CallBase>(instruction);
  LibFunc known;
  bool found = call &&
               (library.getLibFunc(*call, known) ? library.has(known) : isHypot(*call, library)) &&
               // LLVM goes by the name and the type, even if the file has its own function.
               call->getCalledFunction()->isDeclarationForLinker();
  return Text::of(found ? call->getCalledFunction()->getName() : "");
}

bool polypack_has_vector_variant(Manager *manager, CallBase *call) {
  auto &library = manager->getResult<TargetLibraryAnalysis>(*call->getFunction());
  Function *callee = call->getCalledFunction();
  return call->hasFnAttr("vector-function-abi-variant") ||
         (callee && library.isFunctionVectorizable(callee->getName()));
}

bool polypack_library_has(Manager *manager, Function *function, Text name) {
  auto &library = manager->getResult<TargetLibraryAnalysis>(*function);
  LibFunc known;
  return library.getLibFunc(name.ref(), known) && library.has(known);
}

void polypack_cache_sizes(Manager *manager, Function *function, uint32_t *sizes) {
  using Level = TargetTransformInfo::CacheLevel;
  auto &target = manager->getResult<TargetIRAnalysis>(*function);
  sizes[0] = target.getCacheLineSize();
  sizes[1] = target.getCacheSize(Level::L1D).value_or(0);
  sizes[2] = target.getCacheSize(Level::L2D).value_or(0);
}
}
