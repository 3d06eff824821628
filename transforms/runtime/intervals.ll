; A list of intervals of addresses, and the test that no written one overlaps another.
;
; The list's first 16 bytes hold its length. Then come the intervals, each as its start and twice
; its size, plus 1 if it is written. They are numbered from 1.

; Appends start..end, unless it is empty. One that is not sound counts as all of memory, written.
define void @polypack.intervals.add(ptr %list, i64 %start, i64 %end, i1 %written, i1 %sound) nounwind {
  %size = sub i64 %end, %start
  %is.empty = icmp eq i64 %size, 0
  br i1 %is.empty, label %done, label %append
append:
  %is.small = icmp sge i64 %size, 0
  %is.known = and i1 %sound, %is.small
  %twice = shl i64 %size, 1
  %flag = zext i1 %written to i64
  %tagged = or i64 %twice, %flag
  %first = select i1 %is.known, i64 %start, i64 0
  %second = select i1 %is.known, i64 %tagged, i64 -1
  %length = load i64, ptr %list, align 4
  %last = add i64 %length, 1
  store i64 %last, ptr %list, align 4
  %at.start = getelementptr [2 x i64], ptr %list, i64 %last, i64 0
  %at.size = getelementptr [2 x i64], ptr %list, i64 %last, i64 1
  store i64 %first, ptr %at.start, align 4
  store i64 %second, ptr %at.size, align 4
  br label %done
done:
  ret void
}

; Sorts the list by start, then sweeps over it with the furthest end so far, and the furthest of a
; written interval.
define i1 @polypack.intervals.apart(ptr %list) nounwind {
entry:
  %length = load i64, ptr %list, align 4
  call void @polypack.intervals.sort(ptr %list, i64 %length)
  br label %sweep
sweep:
  %i = phi i64 [ 1, %entry ], [ %next, %visit ]
  %any.end = phi i64 [ 0, %entry ], [ %any.further, %visit ]
  %written.end = phi i64 [ 0, %entry ], [ %written.further, %visit ]
  %is.over = icmp ugt i64 %i, %length
  br i1 %is.over, label %done, label %visit
visit:
  %at.start = getelementptr [2 x i64], ptr %list, i64 %i, i64 0
  %at.size = getelementptr [2 x i64], ptr %list, i64 %i, i64 1
  %start = load i64, ptr %at.start, align 4
  %tagged = load i64, ptr %at.size, align 4
  %written = trunc i64 %tagged to i1
  %size = lshr i64 %tagged, 1
  %end = add i64 %start, %size
  %limit = select i1 %written, i64 %any.end, i64 %written.end
  %overlaps = icmp ult i64 %start, %limit
  %is.unknown = icmp eq i64 %tagged, -1
  %fails = or i1 %overlaps, %is.unknown
  %any.further = call i64 @llvm.umax.i64(i64 %any.end, i64 %end)
  %written.further = select i1 %written, i64 %end, i64 %written.end
  %next = add i64 %i, 1
  br i1 %fails, label %done, label %sweep
done:
  ret i1 %is.over
}

; Shellsort. Rows are mostly allocated in order, and then each of its passes is linear.
define internal void @polypack.intervals.sort(ptr %list, i64 %length) nounwind {
entry:
  br label %pass
pass:
  %wider = phi i64 [ %length, %entry ], [ %gap, %passed ]
  %fraction = udiv i64 %wider, 5
  %gap = or i64 %fraction, 1
  br label %take
take:
  %previous = phi i64 [ %gap, %pass ], [ %i, %drop ]
  %i = add i64 %previous, 1
  %is.over = icmp ugt i64 %i, %length
  br i1 %is.over, label %passed, label %lift
lift:
  %at.i = getelementptr [2 x i64], ptr %list, i64 %i
  %lifted = load <2 x i64>, ptr %at.i, align 4
  %key = extractelement <2 x i64> %lifted, i32 0
  br label %sink
sink:
  %hole = phi i64 [ %i, %lift ], [ %before, %shift ]
  %at.hole = getelementptr [2 x i64], ptr %list, i64 %hole
  %before = sub i64 %hole, %gap
  %exists = icmp sgt i64 %before, 0
  br i1 %exists, label %compare, label %drop
compare:
  %at.before = getelementptr [2 x i64], ptr %list, i64 %before
  %other = load <2 x i64>, ptr %at.before, align 4
  %its.key = extractelement <2 x i64> %other, i32 0
  %is.greater = icmp ugt i64 %its.key, %key
  br i1 %is.greater, label %shift, label %drop
shift:
  store <2 x i64> %other, ptr %at.hole, align 4
  br label %sink
drop:
  store <2 x i64> %lifted, ptr %at.hole, align 4
  br label %take
passed:
  %is.last = icmp eq i64 %gap, 1
  br i1 %is.last, label %done, label %pass
done:
  ret void
}

declare i64 @llvm.umax.i64(i64, i64)
