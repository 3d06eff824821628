; Running a region in slices, each by the plan or by the original loops.
;
; This file alone makes sure that each iteration runs once, and it uses only the session, which is on the
; caller's stack. Another file has the policy: begin, prepare, choose, note and give.up. Whatever that says,
; and whatever other threads do to its tables, only the speed can change.
;
; Work is in estimated cycles. All arithmetic is on integers, so no floating-point flag is raised.

%polypack.session = type {
  i64,  ;  0 the first iteration of the current slice
  i64,  ;  1 where it stops: its end, or far away if it is the last
  i64,  ;  2 its end, or 0 before the first slice
  i64,  ;  3 the iterations of the outermost loop, or 1 if the run is not cut
  i64,  ;  4 slices end at multiples of this
  i64,  ;  5 the work of the whole run
  ptr,  ;  6 runs the plan on the current slice; false if it cannot
  ptr,  ;  7 gives the work before an iteration; null if all have the same
  i64,  ;  8 the clock at the start of the slice
  i64,  ;  9 for the policy: the ticks that the guard took,
  ptr,  ; 10 the class of this run,
  i64,  ; 11 and whether the slice is a sample
  i64,  ; 12 the estimated speed-up of the plan
  i64   ; 13 the least work that is worth a slice of the plan
}

; The guard has found the plan safe.
define void @polypack.trial.start(ptr %session, ptr %run, ptr %rank, i64 %iterations, i64 %granule, i64 %gain, i64 %least) #0 cold {
  %at.end = getelementptr %polypack.session, ptr %session, i32 0, i32 2
  %at.iterations = getelementptr %polypack.session, ptr %session, i32 0, i32 3
  %at.granule = getelementptr %polypack.session, ptr %session, i32 0, i32 4
  %at.run = getelementptr %polypack.session, ptr %session, i32 0, i32 6
  %at.rank = getelementptr %polypack.session, ptr %session, i32 0, i32 7
  %at.gain = getelementptr %polypack.session, ptr %session, i32 0, i32 12
  %at.least = getelementptr %polypack.session, ptr %session, i32 0, i32 13
  %some = call i64 @llvm.smax.i64(i64 %iterations, i64 1)
  store i64 0, ptr %session
  store i64 0, ptr %at.end
  store i64 %some, ptr %at.iterations
  store i64 %granule, ptr %at.granule
  store ptr %run, ptr %at.run
  store ptr %rank, ptr %at.rank
  store i64 %gain, ptr %at.gain
  store i64 %least, ptr %at.least
  call void @polypack.trial.prepare(ptr %session)
  ret void
}

; Called after start, and after each slice of the original loops. Returns whether they have another.
define i1 @polypack.trial.step(ptr %session) #0 cold {
entry:
  %at.stop = getelementptr %polypack.session, ptr %session, i32 0, i32 1
  %at.end = getelementptr %polypack.session, ptr %session, i32 0, i32 2
  %at.iterations = getelementptr %polypack.session, ptr %session, i32 0, i32 3
  %at.run = getelementptr %polypack.session, ptr %session, i32 0, i32 6
  %at.clock = getelementptr %polypack.session, ptr %session, i32 0, i32 8
  %iterations = load i64, ptr %at.iterations
  %earlier = load i64, ptr %at.end
  %is.first = icmp eq i64 %earlier, 0
  br i1 %is.first, label %choose, label %finish

finish:
  %was.plan = phi i1 [ false, %entry ], [ true, %plan ]
  %now = call i64 @llvm.readcyclecounter()
  %then = load i64, ptr %at.clock
  %ticks = sub i64 %now, %then
  %reached = load i64, ptr %at.end
  %work = call i64 @polypack.trial.work(ptr %session, i64 %reached)
  call void @polypack.trial.note(ptr %session, i1 %was.plan, i64 %ticks, i64 %work)
  store i64 %reached, ptr %session
  %is.done = icmp eq i64 %reached, %iterations
  br i1 %is.done, label %done, label %choose

choose:
  %turn = call { i1, i64 } @polypack.trial.choose(ptr %session)
  %is.plan = extractvalue { i1, i64 } %turn, 0
  %wanted = extractvalue { i1, i64 } %turn, 1
  %end = call i64 @polypack.trial.cut(ptr %session, i64 %wanted)
  %is.last = icmp eq i64 %end, %iterations
  %stop = select i1 %is.last, i64 4611686018427387904, i64 %end
  store i64 %end, ptr %at.end
  store i64 %stop, ptr %at.stop
  %clock = call i64 @llvm.readcyclecounter()
  store i64 %clock, ptr %at.clock
  br i1 %is.plan, label %plan, label %original

plan:
  %run = load ptr, ptr %at.run
  %has.run = call i1 %run(ptr %session)
  br i1 %has.run, label %finish, label %refused

; There is no memory for its buffers, or the processor lacks its instructions.
refused:
  call void @polypack.trial.give.up(ptr %session)
  br label %original

original:
  ret i1 true

done:
  ret i1 false
}

; The end of a slice with at least so much work, and less than twice the iterations that this takes.
define internal i64 @polypack.trial.cut(ptr %session, i64 %wanted) #0 {
entry:
  %at.iterations = getelementptr %polypack.session, ptr %session, i32 0, i32 3
  %at.granule = getelementptr %polypack.session, ptr %session, i32 0, i32 4
  %from = load i64, ptr %session
  %iterations = load i64, ptr %at.iterations
  %granule = load i64, ptr %at.granule
  br label %try

try:
  %length = phi i64 [ %granule, %entry ], [ %twice, %count ]
  %end = add i64 %from, %length
  %next.end = add i64 %end, %granule
  %leaves.one = icmp sle i64 %next.end, %iterations
  br i1 %leaves.one, label %count, label %all

count:
  %work = call i64 @polypack.trial.work(ptr %session, i64 %end)
  %twice = shl i64 %length, 1
  %is.enough = icmp sge i64 %work, %wanted
  br i1 %is.enough, label %found, label %try

found:
  ret i64 %end

all:
  ret i64 %iterations
}

; The work from the start of the current slice up to an iteration; at least 1.
define internal i64 @polypack.trial.work(ptr %session, i64 %end) #0 {
entry:
  %at.iterations = getelementptr %polypack.session, ptr %session, i32 0, i32 3
  %at.whole = getelementptr %polypack.session, ptr %session, i32 0, i32 5
  %at.rank = getelementptr %polypack.session, ptr %session, i32 0, i32 7
  %from = load i64, ptr %session
  %rank = load ptr, ptr %at.rank
  %is.even = icmp eq ptr %rank, null
  br i1 %is.even, label %even, label %ranked

even:
  %whole = load i64, ptr %at.whole
  %iterations = load i64, ptr %at.iterations
  %each = sdiv i64 %whole, %iterations
  %each.some = call i64 @llvm.smax.i64(i64 %each, i64 1)
  %length = sub i64 %end, %from
  %product = mul i64 %each.some, %length
  br label %done

ranked:
  %before = call i64 %rank(ptr %session, i64 %from)
  %after = call i64 %rank(ptr %session, i64 %end)
  %difference = sub i64 %after, %before
  br label %done

done:
  %work = phi i64 [ %product, %even ], [ %difference, %ranked ]
  %some = call i64 @llvm.smax.i64(i64 %work, i64 1)
  ret i64 %some
}

declare i64 @llvm.readcyclecounter()
declare i64 @llvm.smax.i64(i64, i64)

attributes #0 = { nounwind optsize }
