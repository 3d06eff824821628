; RUN: export POLYPACK_OPTIONS='schedule=off;cpu=target'
; RUN: %opt -passes='polypack' -S %s | FileCheck %s
; RUN: %opt -passes='polypack<linearize=off>' -S %s | FileCheck %s --check-prefix=OFF
; RUN: %opt -passes='print<polypack>' -disable-output %s 2>&1 | FileCheck %s --check-prefix=PRINT
; A second run finds nothing more to do.
; RUN: %opt -passes='polypack' -S %s -o %t.once && %opt -passes='polypack<linearize=always>' -S %t.once | grep -c 'call.*@polypack.pool.claim' | grep -x 1
target triple = "x86_64-unknown-linux-gnu"

; PRINT: polypack: function columns
; PRINT: context: n >= 1
; PRINT: array a: elements of 4 bytes, strides 4*n, 4
; PRINT-NEXT: read a[i2, i1] : 0 <= i0 <= 99 and 0 <= i1 < n and 0 <= i2 < n
; PRINT-NEXT: reuse distance in elements: n^2 - 1; for a last use, at least
; PRINT-NEXT: reuse distance in lines:
; PRINT-NEXT: footprint: n^2
; PRINT-NEXT: packed 'a'
; PRINT-NEXT: layout: [x0, x1] ->

; The function no longer claims to use only its arguments' memory.
; CHECK: define i32 @columns(i64 %n, ptr %a) {
; CHECK: call ptr @polypack.pool.claim
; OFF-NOT: polypack.pool
define i32 @columns(i64 %n, ptr %a) memory(argmem: read) {
entry:
  br label %rounds
rounds:
  %round = phi i64 [ 0, %entry ], [ %round.next, %rounds.end ]
  %sum.0 = phi i32 [ 0, %entry ], [ %sum, %rounds.end ]
  br label %across
across:
  %j = phi i64 [ 0, %rounds ], [ %j.next, %across.end ]
  %sum.1 = phi i32 [ %sum.0, %rounds ], [ %sum, %across.end ]
  br label %down
down:
  %i = phi i64 [ 0, %across ], [ %i.next, %down ]
  %sum.2 = phi i32 [ %sum.1, %across ], [ %sum, %down ]
  %row = mul i64 %i, %n
  %index = add i64 %row, %j
  %address = getelementptr i32, ptr %a, i64 %index
  %value = load i32, ptr %address
  %sum = add i32 %sum.2, %value
  %i.next = add i64 %i, 1
  %i.done = icmp eq i64 %i.next, %n
  br i1 %i.done, label %across.end, label %down
across.end:
  %j.next = add i64 %j, 1
  %j.done = icmp eq i64 %j.next, %n
  br i1 %j.done, label %rounds.end, label %across
rounds.end:
  %round.next = add i64 %round, 1
  %round.done = icmp eq i64 %round.next, 100
  br i1 %round.done, label %exit, label %rounds
exit:
  ret i32 %sum
}
