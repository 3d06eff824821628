; Fresh pages of zeros, straight from Linux. Another file has the system calls for each processor.

; So many bytes, or null. Pages that will all be used at once are cheaper if they are `filled` in advance.
define ptr @polypack.pages.map(i64 %bytes, i1 %filled) #0 {
  ; MAP_PRIVATE and MAP_ANONYMOUS, with or without MAP_POPULATE.
  %flags = select i1 %filled, i32 u0x8022, i32 u0x22
  %result = call ptr @polypack.linux.mmap(i64 %bytes, i32 %flags)
  %has.failed = icmp ugt ptr %result, inttoptr (i64 -4096 to ptr)
  %start = select i1 %has.failed, ptr null, ptr %result
  ret ptr %start
}
