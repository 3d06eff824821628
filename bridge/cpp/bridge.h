// What the bridge's files share. Each function is declared again in src/ffi.rs.
#pragma once

#include "llvm/IR/PassManager.h"

namespace llvm {
class PassBuilder;
}

namespace polypack {

/// Borrowed text, not terminated.
struct Text {
  const char *data;
  size_t size;

  static Text of(llvm::StringRef text) { return {text.data(), text.size()}; }
  llvm::StringRef ref() const { return {data, size}; }
};

/// A list of texts that Rust collects.
struct List {
  void *items;
  void (*append)(void *, Text);

  void add(llvm::StringRef text) const { append(items, Text::of(text)); }
};

using Manager = llvm::FunctionAnalysisManager;

/// Lets subtarget.cpp find the target machine that a builder has.
void registerMachine(llvm::PassBuilder &builder);

/// The last pass over a function of ours; see finish.cpp.
struct FinishPass : llvm::PassInfoMixin<FinishPass> {
  llvm::PreservedAnalyses run(llvm::Function &function, Manager &manager);
};

} // namespace polypack
