; A profile decides where the sizes are unknown, whatever else the function does.
; REQUIRES: x86-64
; DEFINE: %{with} = %s | %clang -O2 -x ir -S -emit-llvm - -o - |
; RUN: sed 's/CALLS/10/; s/TRIPS/20000000/' %{with} grep nontemporal
; RUN: sed 's/CALLS/10/; s/TRIPS/1000/' %{with} not grep nontemporal
; RUN: sed 's/CALLS/0/; s/TRIPS/20000000/' %{with} not grep nontemporal
target triple = "x86_64-unknown-linux-gnu"

declare void @other_work()

define void @scale(i64 %n, ptr noalias %out, ptr noalias %in) mustprogress !prof !0 {
entry:
  call void @other_work()
  %any = icmp sgt i64 %n, 0
  br i1 %any, label %loop, label %end
loop:
  %i = phi i64 [ 0, %entry ], [ %next, %loop ]
  %from = getelementptr inbounds double, ptr %in, i64 %i
  %to = getelementptr inbounds double, ptr %out, i64 %i
  %value = load double, ptr %from
  %scaled = fmul double %value, 3.0
  store double %scaled, ptr %to
  %next = add nuw nsw i64 %i, 1
  %again = icmp slt i64 %next, %n
  br i1 %again, label %loop, label %end, !prof !1
end:
  ret void
}

!0 = !{!"function_entry_count", i64 CALLS}
!1 = !{!"branch_weights", i32 TRIPS, i32 1}
