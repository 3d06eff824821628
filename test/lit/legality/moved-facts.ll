; A load that the guard does early loses what it claimed of its value, and new alias scopes are
; declared, so that they hold for one run of the region only.
; RUN: %opt -passes='polypack<linearize=always>' -S %s | FileCheck %s
target triple = "x86_64-unknown-linux-gnu"

; CHECK: load i64, ptr %stride, align 8{{$}}
; CHECK: call void @llvm.experimental.noalias.scope.decl
; CHECK: @polypack.pool.claim
define void @columns(ptr noalias %a, ptr align 8 dereferenceable(8) %stride, i64 %n) {
entry:
  %any = icmp sgt i64 %n, 0
  br i1 %any, label %outer, label %done
outer:
  %j = phi i64 [ 0, %entry ], [ %j.next, %latch ]
  br label %inner
inner:
  %i = phi i64 [ 0, %outer ], [ %i.next, %inner ]
  %ld = load i64, ptr %stride, align 8, !range !0, !noundef !1
  %row = mul i64 %i, %ld
  %index = add i64 %row, %j
  %at = getelementptr i64, ptr %a, i64 %index
  store i64 %i, ptr %at
  %i.next = add i64 %i, 1
  %more = icmp slt i64 %i.next, %n
  br i1 %more, label %inner, label %latch
latch:
  %j.next = add i64 %j, 1
  %again = icmp slt i64 %j.next, %n
  br i1 %again, label %outer, label %done
done:
  ret void
}
!0 = !{i64 1, i64 4096}
!1 = !{}
