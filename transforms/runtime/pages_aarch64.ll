define internal ptr @polypack.linux.mmap(i64 %bytes, i32 %flags) #0 {
  %wide = zext i32 %flags to i64
  %result = call ptr asm sideeffect "svc #0", "={x0},{x8},0,{x1},{x2},{x3},{x4},{x5},~{memory}"(i64 222, i64 0, i64 %bytes, i64 3, i64 %wide, i64 -1, i64 0)
  ret ptr %result
}

define void @polypack.pages.unmap(ptr %start, i64 %bytes) #0 {
  call ptr asm sideeffect "svc #0", "={x0},{x8},0,{x1},~{memory}"(i64 215, ptr %start, i64 %bytes)
  ret void
}
