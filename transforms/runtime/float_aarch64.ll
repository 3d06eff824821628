; The floating-point state of a thread as one word: FPSR, and above it FPCR.

define internal i64 @polypack.float.get() nounwind {
  %status = call i64 asm sideeffect "mrs $0, fpsr", "=r,~{memory}"()
  %control = call i64 asm sideeffect "mrs $0, fpcr", "=r,~{memory}"()
  %high = shl i64 %control, 32
  %word = or i64 %high, %status
  ret i64 %word
}

define internal void @polypack.float.set(i64 %word) nounwind {
  %status = and i64 %word, u0xFFFFFFFF
  %control = lshr i64 %word, 32
  call void asm sideeffect "msr fpsr, $0\0Amsr fpcr, $1", "r,r,~{memory}"(i64 %status, i64 %control)
  ret void
}
