; The floating-point state of a thread as one word: MXCSR, and above it the x87 control word.

define internal i64 @polypack.float.get() nounwind {
  %state = alloca i64
  store i64 0, ptr %state
  call void asm sideeffect "stmxcsr ($0); fnstcw 4($0)", "r,~{memory}"(ptr %state)
  %word = load i64, ptr %state
  ret i64 %word
}

define internal void @polypack.float.set(i64 %word) nounwind {
  %state = alloca i64
  store i64 %word, ptr %state
  call void asm sideeffect "ldmxcsr ($0); fldcw 4($0)", "r,~{memory}"(ptr %state)
  ret void
}
