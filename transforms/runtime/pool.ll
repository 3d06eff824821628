; Memory for buffers, without a library, a lock or a trace in errno.
;
; A pool is a static array of 64 equal granules, each with a word for its owner. An owner is the address
; of a variable in the frame that uses the memory. No two live frames share an address, so what a frame
; finds under its own was left there by longjmp, and is free. What does not fit in the pool is mapped.

; The owner, the start and the size of each mapping. The size is 0 while there is none.
%polypack.mapping = type { ptr, ptr, i64 }
@polypack.mappings = linkonce_odr hidden global [256 x %polypack.mapping] zeroinitializer, align 64

; So many bytes at a multiple of 64, or null. A granule has 2^shift bytes. Unless the block is known
; to overlap nothing, a tile whose sums are on the stack loads its panel again for each row.
define noalias ptr @polypack.pool.claim(ptr %pool, i64 %shift, ptr %owner, i64 %bytes) #0 {
entry:
  %last.byte = sub i64 %bytes, 1
  %last = lshr i64 %last.byte, %shift
  br label %run

run:
  %first = phi i64 [ 0, %entry ], [ %past.it, %give.back ]
  %end = add i64 %first, %last
  %fits = icmp ult i64 %end, 64
  br i1 %fits, label %take, label %map

take:
  %granule = phi i64 [ %first, %run ], [ %past.it, %taken ]
  %past.it = add i64 %granule, 1
  %at.owner = getelementptr ptr, ptr %pool, i64 %granule
  %is.ours = call i1 @polypack.pool.take(ptr %at.owner, ptr %owner)
  br i1 %is.ours, label %taken, label %give.back

taken:
  %has.all = icmp eq i64 %granule, %end
  br i1 %has.all, label %found, label %take

give.back:
  call void @polypack.pool.free(ptr %pool,  i64 %first, i64 %granule)
  br label %run

found:
  %offset = shl i64 %first, %shift
  %granules = getelementptr i8, ptr %pool, i64 512
  %start = getelementptr i8, ptr %granules, i64 %offset
  ret ptr %start

map:
  %mapped = call ptr @polypack.pool.map(ptr %owner, i64 %bytes)
  ret ptr %mapped
}

; Gives back what a claim with the same arguments has returned.
define void @polypack.pool.release(ptr %pool, i64 %shift, ptr %owner, i64 %bytes, ptr %start) #0 {
  %address = ptrtoint ptr %start to i64
  %granules = getelementptr i8, ptr %pool, i64 512
  %base = ptrtoint ptr %granules to i64
  %offset = sub i64 %address, %base
  %first = lshr i64 %offset, %shift
  %is.pooled = icmp ult i64 %first, 64
  br i1 %is.pooled, label %free, label %unmap

free:
  %last.byte = sub i64 %bytes, 1
  %last = lshr i64 %last.byte, %shift
  %count = add i64 %last, 1
  %end = add i64 %first, %count
  call void @polypack.pool.free(ptr %pool,  i64 %first, i64 %end)
  ret void

unmap:
  call void @polypack.pool.unmap(ptr %owner)
  ret void
}

define internal i1 @polypack.pool.take(ptr %at.owner, ptr %owner) #0 {
  %exchange = cmpxchg ptr %at.owner, ptr null, ptr %owner acquire acquire
  %before = extractvalue { ptr, i1 } %exchange, 0
  %was.free = extractvalue { ptr, i1 } %exchange, 1
  %was.left = icmp eq ptr %before, %owner
  %is.ours = or i1 %was.free, %was.left
  ret i1 %is.ours
}

; Frees the granules from first up to end.
define internal void @polypack.pool.free(ptr %pool,  i64 %first, i64 %end) #0 {
entry:
  br label %test

test:
  %granule = phi i64 [ %first, %entry ], [ %next, %free ]
  %is.done = icmp eq i64 %granule, %end
  br i1 %is.done, label %done, label %free

free:
  %at.owner = getelementptr ptr, ptr %pool, i64 %granule
  store atomic ptr null, ptr %at.owner release, align POINTER_BYTES
  %next = add i64 %granule, 1
  br label %test

done:
  ret void
}

define internal ptr @polypack.pool.map(ptr %owner, i64 %bytes) #0 cold noinline {
entry:
  call void @polypack.pool.unmap(ptr %owner)
  br label %try

try:
  %index = phi i64 [ 0, %entry ], [ %next, %other ]
  %slot = getelementptr %polypack.mapping, ptr @polypack.mappings, i64 %index
  %is.ours = call i1 @polypack.pool.take(ptr %slot, ptr %owner)
  br i1 %is.ours, label %map, label %other

other:
  %next = add i64 %index, 1
  %is.full = icmp eq i64 %next, 256
  br i1 %is.full, label %failed, label %try

map:
  %start = call ptr @polypack.pages.map(i64 %bytes, i1 true)
  %has.failed = icmp eq ptr %start, null
  br i1 %has.failed, label %give.back, label %note

note:
  %at.start = getelementptr %polypack.mapping, ptr %slot, i32 0, i32 1
  %at.size = getelementptr %polypack.mapping, ptr %slot, i32 0, i32 2
  store volatile ptr %start, ptr %at.start
  store volatile i64 %bytes, ptr %at.size
  ret ptr %start

give.back:
  store atomic ptr null, ptr %slot release, align POINTER_BYTES
  br label %failed

failed:
  ret ptr null
}

; Removes the owner's mapping, if it has one.
define internal void @polypack.pool.unmap(ptr %owner) #0 cold noinline {
entry:
  br label %look

look:
  %index = phi i64 [ 0, %entry ], [ %next, %other ]
  %slot = getelementptr %polypack.mapping, ptr @polypack.mappings, i64 %index
  %holder = load atomic ptr, ptr %slot acquire, align POINTER_BYTES
  %is.ours = icmp eq ptr %holder, %owner
  br i1 %is.ours, label %unmap, label %other

other:
  %next = add i64 %index, 1
  %is.over = icmp eq i64 %next, 256
  br i1 %is.over, label %done, label %look

unmap:
  %at.start = getelementptr %polypack.mapping, ptr %slot, i32 0, i32 1
  %at.size = getelementptr %polypack.mapping, ptr %slot, i32 0, i32 2
  %start = load volatile ptr, ptr %at.start
  %bytes = load volatile i64, ptr %at.size
  ; The size goes first, so that a longjmp from here cannot have the pages unmapped twice.
  store volatile i64 0, ptr %at.size
  call void @polypack.pages.unmap(ptr %start, i64 %bytes)
  store atomic ptr null, ptr %slot release, align POINTER_BYTES
  br label %done

done:
  ret void
}
