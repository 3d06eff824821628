define internal ptr @polypack.linux.mmap(i64 %bytes, i32 %flags) #0 {
  %wide = zext i32 %flags to i64
  %result = call ptr asm sideeffect "syscall", "={ax},0,{di},{si},{dx},{r10},{r8},{r9},~{rcx},~{r11},~{memory}"(i64 9, i64 0, i64 %bytes, i64 3, i64 %wide, i64 -1, i64 0)
  ret ptr %result
}

define void @polypack.pages.unmap(ptr %start, i64 %bytes) #0 {
  call i64 asm sideeffect "syscall", "={ax},0,{di},{si},~{rcx},~{r11},~{memory}"(i64 11, ptr %start, i64 %bytes)
  ret void
}
