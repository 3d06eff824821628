// Registration with the pass builder, the command-line option, and diagnostics.
#include "bridge.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Analysis/OptimizationRemarkEmitter.h"
#include "llvm/Config/llvm-config.h"
#include "llvm/IR/DiagnosticInfo.h"
#include "llvm/IR/Module.h"
#include "llvm/Passes/PassBuilder.h"
#include "llvm/Support/CommandLine.h"

using namespace llvm;
using namespace polypack;

#if LLVM_VERSION_MAJOR < 20
// `any_cast` compares the addresses of these tags, so the plugin must not have one of its own.
extern template struct LLVM_EXTERNAL_VISIBILITY llvm::Any::TypeId<const Function *>;
#endif

namespace {

enum class Stage : uint32_t { Optimize, Unoptimized, Link, Explicit, Print, Start };

struct Invocation {
  Module *module;
  Manager *manager;
  Stage stage;
  bool isLight;
  Text flag;
  Text parameters;
};

using Entry = bool (*)(const Invocation *);

constexpr const char *PassName = "polypack";
cl::list<std::string> *Flag;

/// Passes that take long over a function whose loops all have their vectors, and find nothing. The
/// first is idle even if only some have.
constexpr StringLiteral IdlePasses[] = {"SLPVectorizerPass",       "LoopVectorizePass",
                                        "LoopLoadEliminationPass", "LoopUnrollPass",
                                        "LoopDistributePass",      "InstCombinePass"};

struct PolypackPass : PassInfoMixin<PolypackPass> {
  Entry entry;
  Stage stage;
  std::string parameters;
  bool isLight = false;

  PolypackPass(Entry entry, Stage stage, StringRef parameters = "")
      : entry(entry), stage(stage), parameters(parameters) {}

  PreservedAnalyses run(Module &module, ModuleAnalysisManager &analyses) {
    auto &manager = analyses.getResult<FunctionAnalysisManagerModuleProxy>(module).getManager();
    std::string flag = Flag ? join(*Flag, ";") : "";
    Invocation invocation{&module, &manager, stage, isLight, Text::of(flag), Text::of(parameters)};
    return entry(&invocation) ? PreservedAnalyses::none() : PreservedAnalyses::all();
  }

  static StringRef name() { return PassName; }
};

bool parsePass(Entry entry, StringRef name, ModulePassManager &passes) {
  bool prints = name.consume_front("print<") && name.consume_back(">");
  if (!name.consume_front(PassName))
    return false;
  if (!name.empty() && !(name.consume_front("<") && name.consume_back(">")))
    return false;
  passes.addPass(PolypackPass(entry, prints ? Stage::Print : Stage::Explicit, name));
  return true;
}

template <class Remark>
void emit(Function &function, const Instruction *at, Text name, Text message) {
  // The copy of the name outlives the remark, which only refers to it.
  std::string kept = name.ref().str();
  OptimizationRemarkEmitter emitter(&function, nullptr);
  auto remark = at ? Remark(PassName, kept, at->getDebugLoc(), at->getParent())
                   : Remark(PassName, kept, function.getSubprogram(), &function.getEntryBlock());
  emitter.emit(remark << message.ref());
}

} // namespace

extern "C" {

uint32_t polypack_built_for() { return LLVM_VERSION_MAJOR; }

void polypack_declare_flag() {
  if (!Flag && !cl::getRegisteredOptions().count(PassName))
    Flag = new cl::list<std::string>("polypack", cl::desc("polypack options: key=value;key=value"));
}

void polypack_register(PassBuilder *builder, Entry entry) {
  registerMachine(*builder);
  if (PassInstrumentationCallbacks *callbacks = builder->getPassInstrumentationCallbacks())
    callbacks->registerShouldRunOptionalPassCallback([](StringRef pass, Any unit) {
      const Function **function = any_cast<const Function *>(&unit);
      if (!function)
        return true;
      if ((*function)->hasFnAttribute("polypack-finished"))
        return !is_contained(IdlePasses, pass);
      return !(pass == IdlePasses[0] && (*function)->hasFnAttribute("polypack-has-vectors"));
    });
  builder->registerPipelineStartEPCallback(
      [entry](ModulePassManager &passes, OptimizationLevel level) {
        if (level != OptimizationLevel::O0)
          passes.addPass(PolypackPass(entry, Stage::Start));
      });
  builder->registerOptimizerEarlyEPCallback(
      [entry](ModulePassManager &passes, OptimizationLevel level, auto...) {
        bool optimizes = level != OptimizationLevel::O0;
        PolypackPass pass(entry, optimizes ? Stage::Optimize : Stage::Unoptimized);
        pass.isLight = level == OptimizationLevel::O1;
        passes.addPass(std::move(pass));
      });
  builder->registerOptimizerLastEPCallback([](ModulePassManager &passes, auto...) {
    passes.addPass(createModuleToFunctionPassAdaptor(FinishPass()));
  });
  builder->registerFullLinkTimeOptimizationEarlyEPCallback(
      [entry](ModulePassManager &passes, OptimizationLevel level) {
        if (level != OptimizationLevel::O0)
          passes.addPass(PolypackPass(entry, Stage::Link));
      });
  builder->registerPipelineParsingCallback(
      [entry](StringRef name, ModulePassManager &passes, ArrayRef<PassBuilder::PipelineElement>) {
        return parsePass(entry, name, passes);
      });
}

bool polypack_run_passes(Manager *manager, Function *function, Text pipeline) {
  manager->invalidate(*function, PreservedAnalyses::none());
  if (!pipeline.size)
    return true;
  FunctionPassManager passes;
  if (errorToBool(PassBuilder().parsePassPipeline(passes, pipeline.ref())))
    return false;
  passes.run(*function, *manager);
  return true;
}

bool polypack_wants_remarks(Function *function) {
  return OptimizationRemarkEmitter::allowExtraAnalysis(*function, PassName);
}

bool polypack_wants_analysis_remarks(Function *function) {
  LLVMContext &context = function->getContext();
  return context.getLLVMRemarkStreamer() ||
         context.getDiagHandlerPtr()->isAnalysisRemarkEnabled(PassName);
}

void polypack_remark(Function *function, Instruction *at, uint32_t kind, Text name, Text message) {
  if (kind == 0)
    emit<OptimizationRemark>(*function, at, name, message);
  else if (kind == 1)
    emit<OptimizationRemarkMissed>(*function, at, name, message);
  else
    emit<OptimizationRemarkAnalysis>(*function, at, name, message);
}

void polypack_error(Module *module, Text message) { module->getContext().emitError(message.ref()); }
}
