; check=results: keeps the elements that a region may write, and compares them.
;
; The elements are visited four times in one order, and have their places in a block in that order.

; The step, the block, the bytes so far, the page that was probed last, and whether it can be read.
%polypack.results = type { i32, ptr, i64, i64, i1 }

; Does one step for an element: 0 counts it, 1 saves it, 2 swaps it with its place, and 3 compares it.
; Returns whether it differs. One that is not sure to exist is skipped if it does not.
define i1 @polypack.results.visit(ptr %state, ptr %element, i64 %bytes, i64 %float.bytes, i1 %is.sure) nounwind {
entry:
  %all = load %polypack.results, ptr %state
  %step = extractvalue %polypack.results %all, 0
  %block = extractvalue %polypack.results %all, 1
  %offset = extractvalue %polypack.results %all, 2
  %place = getelementptr i8, ptr %block, i64 %offset
  %next = add i64 %offset, %bytes
  %at.offset = getelementptr %polypack.results, ptr %state, i32 0, i32 2
  store i64 %next, ptr %at.offset
  %counts = icmp eq i32 %step, 0
  br i1 %counts, label %done, label %look

look:
  br i1 %is.sure, label %act, label %probe

probe:
  %last.byte = sub i64 %bytes, 1
  %end = getelementptr i8, ptr %element, i64 %last.byte
  %has.start = call i1 @polypack.results.exists(ptr %state, ptr %element)
  %has.end = call i1 @polypack.results.exists(ptr %state, ptr %end)
  %exists = and i1 %has.start, %has.end
  br i1 %exists, label %act, label %done

act:
  %compares = icmp eq i32 %step, 3
  br i1 %compares, label %compare, label %move

compare:
  %differs = call i1 @polypack.results.differ(ptr %element, ptr %place, i64 %bytes, i64 %float.bytes)
  ret i1 %differs

; A byte that has not changed is not written, since it may be read-only.
move:
  %byte = phi i64 [ 0, %act ], [ %following, %moved ]
  %there = getelementptr i8, ptr %element, i64 %byte
  %here = getelementptr i8, ptr %place, i64 %byte
  %now = load volatile i8, ptr %there
  %kept = load volatile i8, ptr %here
  store i8 %now, ptr %here
  %swaps = icmp eq i32 %step, 2
  %has.changed = icmp ne i8 %now, %kept
  %restores = select i1 %swaps, i1 %has.changed, i1 false
  br i1 %restores, label %restore, label %moved

restore:
  store volatile i8 %kept, ptr %there
  br label %moved

moved:
  %following = add i64 %byte, 1
  %is.whole = icmp eq i64 %following, %bytes
  br i1 %is.whole, label %done, label %move

done:
  ret i1 false
}

; Whether two values differ. Numbers of 4 or 8 bytes in them count as equal if both are NaN.
define i1 @polypack.results.differ(ptr %first, ptr %second, i64 %bytes, i64 %float.bytes) nounwind {
entry:
  br label %byte

byte:
  %at = phi i64 [ 0, %entry ], [ %next, %same ]
  %at.first = getelementptr i8, ptr %first, i64 %at
  %at.second = getelementptr i8, ptr %second, i64 %at
  %a = load volatile i8, ptr %at.first
  %b = load volatile i8, ptr %at.second
  %are.equal = icmp eq i8 %a, %b
  br i1 %are.equal, label %same, label %unequal

unequal:
  %a.is.nan = call i1 @polypack.results.is.nan(ptr %first, i64 %at, i64 %float.bytes)
  %b.is.nan = call i1 @polypack.results.is.nan(ptr %second, i64 %at, i64 %float.bytes)
  %are.nan = and i1 %a.is.nan, %b.is.nan
  br i1 %are.nan, label %same, label %done

same:
  %next = add i64 %at, 1
  %is.whole = icmp eq i64 %next, %bytes
  br i1 %is.whole, label %done, label %byte

done:
  %differ = phi i1 [ true, %unequal ], [ false, %same ]
  ret i1 %differ
}

; Whether a byte of a value belongs to a NaN.
define internal i1 @polypack.results.is.nan(ptr %value, i64 %byte, i64 %float.bytes) nounwind {
  %whole = sub i64 0, %float.bytes
  %start = and i64 %byte, %whole
  %number = getelementptr i8, ptr %value, i64 %start
  switch i64 %float.bytes, label %other [ i64 4, label %single  i64 8, label %double ]

single:
  %short = load i32, ptr %number, align 1
  %short.magnitude = and i32 %short, u0x7FFFFFFF
  %is.short.nan = icmp ugt i32 %short.magnitude, u0x7F800000
  ret i1 %is.short.nan

double:
  %long = load i64, ptr %number, align 1
  %long.magnitude = and i64 %long, u0x7FFFFFFFFFFFFFFF
  %is.long.nan = icmp ugt i64 %long.magnitude, u0x7FF0000000000000
  ret i1 %is.long.nan

other:
  ret i1 false
}

; Whether the page of an address can be read. The system says EFAULT if a path that starts there cannot.
define internal i1 @polypack.results.exists(ptr %state, ptr %address) nounwind {
  %at.page = getelementptr %polypack.results, ptr %state, i32 0, i32 3
  %at.answer = getelementptr %polypack.results, ptr %state, i32 0, i32 4
  %number = ptrtoint ptr %address to i64
  %start = and i64 %number, -4096
  %page = or i64 %start, 1
  %known = load i64, ptr %at.page
  %is.known = icmp eq i64 %known, %page
  br i1 %is.known, label %answer, label %ask

ask:
  %at.errno = call ptr @ERRNO()
  %errno = load volatile i32, ptr %at.errno
  store volatile i32 0, ptr %at.errno
  %path = inttoptr i64 %start to ptr
  call i32 @access(ptr %path, i32 0) nobuiltin
  %error = load volatile i32, ptr %at.errno
  store volatile i32 %errno, ptr %at.errno
  %can.read = icmp ne i32 %error, 14
  store i64 %page, ptr %at.page
  store i1 %can.read, ptr %at.answer
  br label %answer

answer:
  %exists = load i1, ptr %at.answer
  ret i1 %exists
}

declare i32 @access(ptr, i32) nounwind
declare ptr @ERRNO() nounwind
