; The widest instruction set that both the processor and the operating system support.

; The level, or 0 while it is unknown. All files of an executable or a library share it. Threads that
; race to set it store the same number.
@polypack.cpu.known = linkonce_odr hidden global i32 0, align 4

; 1 for the x86-64 baseline, 2 for AVX2, 3 for AVX-512.
define i32 @polypack.cpu.level() nounwind {
  %known = load atomic i32, ptr @polypack.cpu.known monotonic, align 4
  %is.unknown = icmp eq i32 %known, 0
  br i1 %is.unknown, label %first, label %later
first:
  %level = call i32 @polypack.cpu.detect()
  store atomic i32 %level, ptr @polypack.cpu.known monotonic, align 4
  ret i32 %level
later:
  ret i32 %known
}

define internal i32 @polypack.cpu.detect() nounwind cold noinline {
  %leaf0 = call { i32, i32, i32, i32 } asm sideeffect "cpuid", "={ax},={bx},={cx},={dx},0,2"(i32 0, i32 0)
  %leaves = extractvalue { i32, i32, i32, i32 } %leaf0, 0
  %leaf1 = call { i32, i32, i32, i32 } asm sideeffect "cpuid", "={ax},={bx},={cx},={dx},0,2"(i32 1, i32 0)
  %basic = extractvalue { i32, i32, i32, i32 } %leaf1, 2
  ; SSE3, SSSE3, SSE4.1, SSE4.2, OSXSAVE and AVX. Without OSXSAVE, xgetbv would trap.
  %avx = and i32 %basic, u0x18180201
  %has.avx = icmp eq i32 %avx, u0x18180201
  %has.leaf7 = icmp uge i32 %leaves, 7
  %goes.on = and i1 %has.avx, %has.leaf7
  br i1 %goes.on, label %wider, label %baseline
baseline:
  ret i32 1
wider:
  %leaf7 = call { i32, i32, i32, i32 } asm sideeffect "cpuid", "={ax},={bx},={cx},={dx},0,2"(i32 7, i32 0)
  %extended = extractvalue { i32, i32, i32, i32 } %leaf7, 1
  %saved = call i32 asm sideeffect "xgetbv", "={ax},{cx},~{dx}"(i32 0)

  ; AVX2, and the system saves the xmm and ymm registers.
  %avx2 = and i32 %extended, u0x20
  %has.avx2 = icmp ne i32 %avx2, 0
  %ymm = and i32 %saved, u0x06
  %saves.ymm = icmp eq i32 %ymm, u0x06
  %runs.avx2 = and i1 %has.avx2, %saves.ymm

  ; AVX-512 F, DQ, BW and VL; FMA and F16C, which LLVM takes them to imply; masks and zmm saved.
  %avx512 = and i32 %extended, u0xC0030000
  %has.avx512 = icmp eq i32 %avx512, u0xC0030000
  %implied = and i32 %basic, u0x20001000
  %has.implied = icmp eq i32 %implied, u0x20001000
  %zmm = and i32 %saved, u0xE0
  %saves.zmm = icmp eq i32 %zmm, u0xE0
  %has.all = and i1 %has.avx512, %has.implied
  %runs.avx512 = and i1 %has.all, %saves.zmm

  %wide = select i1 %runs.avx512, i32 3, i32 2
  %level = select i1 %runs.avx2, i32 %wide, i32 1
  ret i32 %level
}
