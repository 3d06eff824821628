; Where the system's calls are not known, there is no memory but the pool.

define ptr @polypack.pages.map(i64 %bytes, i1 %filled) #0 {
  ret ptr null
}

define void @polypack.pages.unmap(ptr %start, i64 %bytes) #0 {
  ret void
}
