; A team of threads from the OpenMP runtime, through the entry points that libomp and libgomp share.
;
; Every thread runs `work(arguments, team)`. A null team stands for the caller alone.

; The work, its arguments, the caller's floating-point state, the exception flags that the threads
; have raised, the errno that one has set, whether one cannot do the work, and the caller's processor.
%polypack.team = type { ptr, ptr, i64, i64, i32, i32, i32 }

; The cycles of the work so far that threads could have shared. Starting the runtime and its threads
; takes some milliseconds, so that waits until the work has taken about twice as long, even on a
; processor that runs it in half of the estimated cycles.
@polypack.team.cycles = linkonce_odr hidden global i64 0, align 8

; The process that loaded this code. After a fork libgomp waits for threads that the child does not have.
@polypack.team.process = internal global i32 0, align 4
@llvm.global_ctors = appending global [1 x { i32, ptr, ptr }] [{ i32, ptr, ptr } { i32 101, ptr @polypack.team.note.process, ptr null }]

define internal void @polypack.team.note.process() nounwind {
  %process = call i32 @getpid()
  store i32 %process, ptr @polypack.team.process
  ret void
}

; Returns what the work does. It starts no threads within the program's own parallel region, nor in a
; child of fork.
define i1 @polypack.team.run(ptr %work, ptr %arguments, i64 %cycles) nounwind {
  %team = alloca %polypack.team
  %own = and i64 %cycles, u0xFFFFFFFFFF
  %earlier = atomicrmw add ptr @polypack.team.cycles, i64 %own monotonic
  %all = add i64 %earlier, %own
  %has.earned = icmp uge i64 %all, 60000000
  br i1 %has.earned, label %identify, label %alone

identify:
  %process = call i32 @getpid()
  %loader = load i32, ptr @polypack.team.process
  %is.loader = icmp eq i32 %process, %loader
  br i1 %is.loader, label %ask, label %alone
ask:
  %at.errno = call ptr @__errno_location()
  %errno = load volatile i32, ptr %at.errno
  %level = call i32 @omp_get_level()
  %threads = call i32 @omp_get_max_threads()
  store volatile i32 %errno, ptr %at.errno
  %is.outermost = icmp eq i32 %level, 0
  %are.several = icmp sgt i32 %threads, 1
  %forks = and i1 %is.outermost, %are.several
  br i1 %forks, label %together, label %alone
alone:
  %has.run = call i1 %work(ptr %arguments, ptr null)
  ret i1 %has.run
together:
  %state = call i64 @polypack.float.get()
  %with.work = insertvalue %polypack.team zeroinitializer, ptr %work, 0
  %with.arguments = insertvalue %polypack.team %with.work, ptr %arguments, 1
  %with.state = insertvalue %polypack.team %with.arguments, i64 %state, 2
  %processor = call i32 @sched_getcpu()
  %start = insertvalue %polypack.team %with.state, i32 %processor, 6
  store %polypack.team %start, ptr %team
  call void @GOMP_parallel(ptr @polypack.team.member, ptr %team, i32 0, i32 0)
  %end = load %polypack.team, ptr %team
  %raised = extractvalue %polypack.team %end, 3
  %new.state = or i64 %state, %raised
  call void @polypack.float.set(i64 %new.state)
  %set.errno = extractvalue %polypack.team %end, 4
  %is.unset = icmp eq i32 %set.errno, 0
  %new.errno = select i1 %is.unset, i32 %errno, i32 %set.errno
  store volatile i32 %new.errno, ptr %at.errno
  %lacks = extractvalue %polypack.team %end, 5
  %have.run = icmp eq i32 %lacks, 0
  ret i1 %have.run
}

; One thread. It computes as the caller would, and gets its own state back afterwards.
define internal void @polypack.team.member(ptr %team) nounwind {
  %work = load ptr, ptr %team
  %at.arguments = getelementptr %polypack.team, ptr %team, i32 0, i32 1
  %at.state = getelementptr %polypack.team, ptr %team, i32 0, i32 2
  %at.raised = getelementptr %polypack.team, ptr %team, i32 0, i32 3
  %at.set.errno = getelementptr %polypack.team, ptr %team, i32 0, i32 4
  %arguments = load ptr, ptr %at.arguments
  %state = load i64, ptr %at.state
  %at.errno = call ptr @__errno_location()
  %own.errno = load volatile i32, ptr %at.errno
  call void @polypack.team.step.aside(ptr %team)
  store volatile i32 0, ptr %at.errno
  %own.state = call i64 @polypack.float.get()
  call void @polypack.float.set(i64 %state)
  %has.run = call i1 %work(ptr %arguments, ptr %team)
  %at.lacks = getelementptr %polypack.team, ptr %team, i32 0, i32 5
  %lacks = select i1 %has.run, i32 0, i32 1
  atomicrmw or ptr %at.lacks, i32 %lacks monotonic
  %last.state = call i64 @polypack.float.get()
  call void @polypack.float.set(i64 %own.state)
  atomicrmw or ptr %at.raised, i64 %last.state monotonic
  %errno = load volatile i32, ptr %at.errno
  atomicrmw umax ptr %at.set.errno, i32 %errno monotonic
  store volatile i32 %own.errno, ptr %at.errno
  ret void
}

; Linux often starts a new thread on its creator's processor, and leaves both there for milliseconds.
; A thread that finds itself there forbids that processor for a moment, which moves it at once. If it
; may run on no other, the first change fails and nothing happens.
define internal void @polypack.team.step.aside(ptr %team) nounwind {
  %allowed = alloca [16 x i64]
  %at.taken = getelementptr %polypack.team, ptr %team, i32 0, i32 6
  %taken = load i32, ptr %at.taken
  %processor = call i32 @sched_getcpu()
  %number = call i32 @omp_get_thread_num()
  %is.there = icmp eq i32 %processor, %taken
  %is.helper = icmp ne i32 %number, 0
  %is.in.mask = icmp ult i32 %taken, 1024
  %is.beside = and i1 %is.there, %is.helper
  %must.move = and i1 %is.beside, %is.in.mask
  br i1 %must.move, label %ask, label %done
ask:
  %error = call i32 @sched_getaffinity(i32 0, i64 128, ptr %allowed)
  %knows = icmp eq i32 %error, 0
  br i1 %knows, label %move, label %done
move:
  %index = zext i32 %taken to i64
  %word.index = lshr i64 %index, 6
  %bit.index = and i64 %index, 63
  %bit = shl i64 1, %bit.index
  %other.bits = xor i64 %bit, -1
  %at.word = getelementptr i64, ptr %allowed, i64 %word.index
  %word = load i64, ptr %at.word
  %without = and i64 %word, %other.bits
  store i64 %without, ptr %at.word
  call i32 @sched_setaffinity(i32 0, i64 128, ptr %allowed)
  store i64 %word, ptr %at.word
  call i32 @sched_setaffinity(i32 0, i64 128, ptr %allowed)
  br label %done
done:
  ret void
}

define void @polypack.team.wait(ptr %team) nounwind {
  %is.alone = icmp eq ptr %team, null
  br i1 %is.alone, label %done, label %wait
wait:
  ; Going to sleep may set errno.
  %at.errno = call ptr @__errno_location()
  %errno = load volatile i32, ptr %at.errno
  call void @GOMP_barrier()
  store volatile i32 %errno, ptr %at.errno
  br label %done
done:
  ret void
}

; Whether every thread has its memory.
define i1 @polypack.team.agree(ptr %team, i1 %has.memory) nounwind {
  %is.alone = icmp eq ptr %team, null
  br i1 %is.alone, label %alone, label %vote
alone:
  ret i1 %has.memory
vote:
  %at.lacks = getelementptr %polypack.team, ptr %team, i32 0, i32 5
  %own = select i1 %has.memory, i32 0, i32 1
  atomicrmw or ptr %at.lacks, i32 %own monotonic
  call void @polypack.team.wait(ptr %team)
  %lacks = load atomic i32, ptr %at.lacks monotonic, align 4
  %all.have = icmp eq i32 %lacks, 0
  ret i1 %all.have
}

; This thread's number, and the number of threads.
define { i64, i64 } @polypack.team.place(ptr %team) nounwind {
  %is.alone = icmp eq ptr %team, null
  br i1 %is.alone, label %alone, label %ask
alone:
  ret { i64, i64 } { i64 0, i64 1 }
ask:
  %number = call i32 @omp_get_thread_num()
  %count = call i32 @omp_get_num_threads()
  %wide.number = zext i32 %number to i64
  %wide.count = zext i32 %count to i64
  %half = insertvalue { i64, i64 } poison, i64 %wide.number, 0
  %both = insertvalue { i64, i64 } %half, i64 %wide.count, 1
  ret { i64, i64 } %both
}

declare void @GOMP_parallel(ptr, ptr, i32, i32) nounwind
declare void @GOMP_barrier() nounwind
declare i32 @omp_get_level() nounwind
declare i32 @omp_get_max_threads() nounwind
declare i32 @omp_get_num_threads() nounwind
declare i32 @omp_get_thread_num() nounwind
declare ptr @__errno_location() nounwind
declare i32 @getpid() nounwind
declare i32 @sched_getcpu() nounwind
declare i32 @sched_getaffinity(i32, i64, ptr) nounwind
declare i32 @sched_setaffinity(i32, i64, ptr) nounwind
