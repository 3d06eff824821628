// What the back end knows of a function's processor. The IR's attributes may name only its model.

#include "bridge.h"

#include "llvm/CodeGen/TargetSubtargetInfo.h"
#include "llvm/Passes/PassBuilder.h"
#include "llvm/Target/TargetMachine.h"

using namespace llvm;
using namespace polypack;

namespace {

// The pass builder has no accessor for its machine. An explicit instantiation may name a private
// member.
TargetMachine *machineOf(const PassBuilder &builder);
template <TargetMachine *PassBuilder::*Member> struct MachineAccess {
  friend TargetMachine *machineOf(const PassBuilder &builder) { return builder.*Member; }
};
template struct MachineAccess<&PassBuilder::TM>;

/// Hands the machine to any pass that has the manager. It is null if the module names no target.
struct MachineAnalysis : AnalysisInfoMixin<MachineAnalysis> {
  static inline AnalysisKey Key;
  struct Result {
    TargetMachine *machine;
  } result;
  Result run(Function &, Manager &) { return result; }
};

TargetMachine *machineFor(Manager *manager, Function *function) {
  return manager->getResult<MachineAnalysis>(*function).machine;
}

} // namespace

void polypack::registerMachine(PassBuilder &builder) {
  builder.registerAnalysisRegistrationCallback([machine = machineOf(builder)](Manager &manager) {
    manager.registerPass([&] { return MachineAnalysis{{}, {machine}}; });
  });
}

extern "C" {

bool polypack_has_feature(Manager *manager, Function *function, Text name) {
  TargetMachine *machine = machineFor(manager, function);
  const TargetSubtargetInfo *subtarget = machine ? machine->getSubtargetImpl(*function) : nullptr;
  return subtarget && any_of(subtarget->getAllProcessorFeatures(), [&](auto &feature) {
           return name.ref() == feature.Key && subtarget->hasFeature(feature.Value);
         });
}

/// `FPOpFusion::FPOpFusionMode`: fast, standard or strict.
uint32_t polypack_fusion_mode(Manager *manager, Function *function) {
  TargetMachine *machine = machineFor(manager, function);
  return machine ? machine->Options.AllowFPOpFusion : FPOpFusion::Standard;
}
}
