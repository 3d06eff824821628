; The old form of the call takes its six arguments in memory, and so needs no frame pointer's register.
define internal ptr @polypack.linux.mmap(i64 %bytes, i32 %flags) #0 {
  %arguments = alloca [6 x i32]
  %length = trunc i64 %bytes to i32
  %with.length = insertvalue [6 x i32] [i32 0, i32 0, i32 3, i32 0, i32 -1, i32 0], i32 %length, 1
  %all = insertvalue [6 x i32] %with.length, i32 %flags, 3
  store [6 x i32] %all, ptr %arguments
  %result = call ptr asm sideeffect "int $$0x80", "={ax},0,{bx},~{memory}"(i32 90, ptr %arguments)
  ret ptr %result
}

define void @polypack.pages.unmap(ptr %start, i64 %bytes) #0 {
  %length = trunc i64 %bytes to i32
  call i32 asm sideeffect "int $$0x80", "={ax},0,{bx},{cx},~{memory}"(i32 91, ptr %start, i32 %length)
  ret void
}
