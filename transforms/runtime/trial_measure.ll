; The policy of choose=measure: time the two versions by turns, and keep the faster for a while.
;
;   the winner, until its credit is spent      at first, the one that the estimate favours
;   original, plan, original, plan, ...        a round; the plan's samples grow while it is behind
;   the new winner, for 32 to 1,024 times as long as the round took
;
; A region has a table of 16 classes of runs. Threads and signal handlers use it without a lock. Its words
; are volatile, and any values in them are harmless.

%polypack.class = type {
  i64,        ; 0 the tag of its sizes and its thread, or 0 if it is free
  i64,        ; 1 the credit: the work that the winner gets before the next round
  [2 x i64],  ; 2 for the original and the plan, the ticks that 65,536 units of work take
  i64,        ; 3 the work of the plan's next sample
  i64,        ; 4 the ticks of this round's samples, or of the runs before the first
  i64,        ; 5 the allowance: the work that the plan's samples may still lose
  i8,         ; 6 the winner: 0 for the original, 1 for the plan
  i8,         ; 7 the logarithm of the credit over the last round, or 0 before the first
  i8,         ; 8 the samples of this round
  i8          ; 9 how often another class has asked for this place since it was last used
}

; The winner, or 2 if a round is due.
define i64 @polypack.trial.begin(ptr %session, ptr %table, i64 %sizes, i64 %work, i1 %favours.plan) nounwind {
entry:
  ; Threads have stacks far apart, and so get classes and cache lines of their own.
  %address = ptrtoint ptr %session to i64
  %stack = and i64 %address, -2097152
  %key = add i64 %stack, %sizes
  %hash = mul i64 %key, -7046029254386353131
  %tag = or i64 %hash, 1
  %index = lshr i64 %hash, 60
  %first = getelementptr %polypack.class, ptr %table, i64 %index
  %first.tag = load volatile i64, ptr %first
  %is.first = icmp eq i64 %first.tag, %tag
  br i1 %is.first, label %known, label %beside

beside:
  %other = xor i64 %index, 1
  %second = getelementptr %polypack.class, ptr %table, i64 %other
  %second.tag = load volatile i64, ptr %second
  %is.second = icmp eq i64 %second.tag, %tag
  br i1 %is.second, label %known, label %new

new:
  %class.of.new = tail call i64 @polypack.trial.admit(ptr %first, ptr %second, i64 %tag, i64 %work, i1 %favours.plan, ptr %session)
  ret i64 %class.of.new

known:
  %class = phi ptr [ %first, %entry ], [ %second, %beside ]
  %at.credit = getelementptr %polypack.class, ptr %class, i32 0, i32 1
  %at.winner = getelementptr %polypack.class, ptr %class, i32 0, i32 6
  %at.rivals = getelementptr %polypack.class, ptr %class, i32 0, i32 9
  %credit = load volatile i64, ptr %at.credit
  %left = sub i64 %credit, %work
  store volatile i64 %left, ptr %at.credit
  store volatile i8 0, ptr %at.rivals
  %has.credit = icmp sge i64 %left, 0
  br i1 %has.credit, label %settled, label %due

settled:
  %winner = load volatile i8, ptr %at.winner
  %verdict = zext i8 %winner to i64
  ret i64 %verdict

due:
  %trial = tail call i64 @polypack.trial.open(ptr %session, ptr %class, i64 %work)
  ret i64 %trial
}

; A round is due, if the guard agrees.
define internal i64 @polypack.trial.open(ptr %session, ptr %class, i64 %work) #0 noinline {
  %at.whole = getelementptr %polypack.session, ptr %session, i32 0, i32 5
  %at.clock = getelementptr %polypack.session, ptr %session, i32 0, i32 8
  %at.class = getelementptr %polypack.session, ptr %session, i32 0, i32 10
  %at.credit = getelementptr %polypack.class, ptr %class, i32 0, i32 1
  ; If it does not, the next runs need not come here.
  %pause = shl i64 %work, 4
  store volatile i64 %pause, ptr %at.credit
  store i64 %work, ptr %at.whole
  store ptr %class, ptr %at.class
  %now = call i64 @llvm.readcyclecounter()
  store i64 %now, ptr %at.clock
  ret i64 2
}

; As begin, for a class without a place. It takes the less used of two, if that is free or long unused, or
; if this run is long enough to have a round of its own.
define internal i64 @polypack.trial.admit(ptr %first, ptr %second, i64 %tag, i64 %work, i1 %favours.plan, ptr %session) #0 noinline {
entry:
  %first.disuse = call i8 @polypack.trial.disuse(ptr %first)
  %second.disuse = call i8 @polypack.trial.disuse(ptr %second)
  %takes.first = icmp uge i8 %first.disuse, %second.disuse
  %class = select i1 %takes.first, ptr %first, ptr %second
  %disuse = select i1 %takes.first, i8 %first.disuse, i8 %second.disuse
  %is.unused = icmp uge i8 %disuse, 8
  %is.long = icmp sge i64 %work, 4194304
  %takes = or i1 %is.unused, %is.long
  %favourite = zext i1 %favours.plan to i64
  br i1 %takes, label %take, label %estimated

take:
  %at.credit = getelementptr %polypack.class, ptr %class, i32 0, i32 1
  %at.size = getelementptr %polypack.class, ptr %class, i32 0, i32 3
  %at.spent = getelementptr %polypack.class, ptr %class, i32 0, i32 4
  %at.allowance = getelementptr %polypack.class, ptr %class, i32 0, i32 5
  %at.winner = getelementptr %polypack.class, ptr %class, i32 0, i32 6
  ; The first run of a version takes tens of thousands of cycles longer, which this much work repays.
  %credit = sub i64 1048576, %work
  %flags = zext i1 %favours.plan to i32
  store volatile i64 %tag, ptr %class
  store volatile i64 %credit, ptr %at.credit
  store volatile i64 0, ptr %at.size
  store volatile i64 0, ptr %at.spent
  store volatile i64 0, ptr %at.allowance
  ; This also clears the three bytes after the winner.
  store volatile i32 %flags, ptr %at.winner
  %has.credit = icmp sge i64 %credit, 0
  br i1 %has.credit, label %estimated, label %due

due:
  %trial = call i64 @polypack.trial.open(ptr %session, ptr %class, i64 %work)
  ret i64 %trial

estimated:
  ret i64 %favourite
}

; Notes that another class has asked for a place, and says how often that has happened in a row.
define internal i8 @polypack.trial.disuse(ptr %class) #0 {
  %at.rivals = getelementptr %polypack.class, ptr %class, i32 0, i32 9
  %tag = load volatile i64, ptr %class
  %rivals = load volatile i8, ptr %at.rivals
  %more = call i8 @llvm.uadd.sat.i8(i8 %rivals, i8 1)
  store volatile i8 %more, ptr %at.rivals
  %is.free = icmp eq i64 %tag, 0
  %disuse = select i1 %is.free, i8 255, i8 %more
  ret i8 %disuse
}

; Decides whether the run is cut, and puts off a first round that would cost too much.
define internal void @polypack.trial.prepare(ptr %session) #0 {
entry:
  %now = call i64 @llvm.readcyclecounter()
  %at.iterations = getelementptr %polypack.session, ptr %session, i32 0, i32 3
  %at.granule = getelementptr %polypack.session, ptr %session, i32 0, i32 4
  %at.whole = getelementptr %polypack.session, ptr %session, i32 0, i32 5
  %at.rank = getelementptr %polypack.session, ptr %session, i32 0, i32 7
  %at.clock = getelementptr %polypack.session, ptr %session, i32 0, i32 8
  %at.guard = getelementptr %polypack.session, ptr %session, i32 0, i32 9
  %at.class = getelementptr %polypack.session, ptr %session, i32 0, i32 10
  %at.gain = getelementptr %polypack.session, ptr %session, i32 0, i32 12
  %then = load i64, ptr %at.clock
  %guard = sub i64 %now, %then
  store i64 %guard, ptr %at.guard
  ; A run is cut if it has room for 16 samples, each a granule and 16,384 cycles at least.
  %iterations = load i64, ptr %at.iterations
  %granule = load i64, ptr %at.granule
  %whole = load i64, ptr %at.whole
  %granules = sdiv i64 %iterations, %granule
  %has.granules = icmp sge i64 %granules, 16
  %is.long = icmp sge i64 %whole, 262144
  %is.cut = and i1 %has.granules, %is.long
  br i1 %is.cut, label %cut, label %uncut

uncut:
  store i64 1, ptr %at.iterations
  store ptr null, ptr %at.rank
  br label %class.known

cut:
  %share = sdiv i64 %whole, %granules
  br label %class.known

class.known:
  %sample = phi i64 [ %whole, %uncut ], [ %share, %cut ]
  %class = load ptr, ptr %at.class
  %at.credit = getelementptr %polypack.class, ptr %class, i32 0, i32 1
  %at.winner = getelementptr %polypack.class, ptr %class, i32 0, i32 6
  %at.patience = getelementptr %polypack.class, ptr %class, i32 0, i32 7
  store volatile i64 0, ptr %at.credit
  %patience = load volatile i8, ptr %at.patience
  %is.first = icmp eq i8 %patience, 0
  br i1 %is.first, label %first, label %done

; A sample of the other version should take a sixteenth of this run at most, by the estimate. Failing that, the
; favourite's runs are timed until they add up to four such samples: a plan that is slower than it has promised
; to be is soon put to the test.
first:
  %winner = load volatile i8, ptr %at.winner
  %favours.plan = icmp ne i8 %winner, 0
  %gain = load i64, ptr %at.gain
  %factor = select i1 %favours.plan, i64 %gain, i64 1
  %cost = mul i64 %sample, %factor
  %sixteenth = ashr i64 %whole, 4
  %is.cheap = icmp sle i64 %cost, %sixteenth
  %at.spent = getelementptr %polypack.class, ptr %class, i32 0, i32 4
  %spent = load volatile i64, ptr %at.spent
  %quarter = ashr i64 %spent, 2
  %is.repaid = icmp sle i64 %sample, %quarter
  %is.due = or i1 %is.cheap, %is.repaid
  %credit = select i1 %is.due, i64 0, i64 %whole
  %new.patience = select i1 %is.due, i8 3, i8 0
  store volatile i64 %credit, ptr %at.credit
  store volatile i8 %new.patience, ptr %at.patience
  br label %done

done:
  ret void
}

; Whether the plan has the next slice, and how much work that should have.
define internal { i1, i64 } @polypack.trial.choose(ptr %session) #0 {
entry:
  %at.iterations = getelementptr %polypack.session, ptr %session, i32 0, i32 3
  %at.class = getelementptr %polypack.session, ptr %session, i32 0, i32 10
  %at.is.sample = getelementptr %polypack.session, ptr %session, i32 0, i32 11
  %class = load ptr, ptr %at.class
  %at.credit = getelementptr %polypack.class, ptr %class, i32 0, i32 1
  %credit = load volatile i64, ptr %at.credit
  %is.sample = icmp sle i64 %credit, 0
  %flag = zext i1 %is.sample to i64
  store i64 %flag, ptr %at.is.sample
  br i1 %is.sample, label %sample, label %settled

; A round near the end of a run would come too late to pay for the cut.
settled:
  %at.winner = getelementptr %polypack.class, ptr %class, i32 0, i32 6
  %winner = load volatile i8, ptr %at.winner
  %iterations = load i64, ptr %at.iterations
  %rest = call i64 @polypack.trial.work(ptr %session, i64 %iterations)
  %half = lshr i64 %rest, 1
  %takes.all = icmp sge i64 %credit, %half
  %granted = select i1 %takes.all, i64 9223372036854775807, i64 %credit
  br label %done

sample:
  %at.size = getelementptr %polypack.class, ptr %class, i32 0, i32 3
  %at.samples = getelementptr %polypack.class, ptr %class, i32 0, i32 8
  %samples = load volatile i8, ptr %at.samples
  %is.odd = trunc i8 %samples to i1
  %size = load volatile i64, ptr %at.size
  %at.least = getelementptr %polypack.session, ptr %session, i32 0, i32 13
  %least = load i64, ptr %at.least
  %of.plan = call i64 @llvm.smax.i64(i64 %size, i64 %least)
  %own = select i1 %is.odd, i64 %of.plan, i64 0
  %enough = call i64 @llvm.smax.i64(i64 %own, i64 16384)
  br label %done

done:
  %version = phi i8 [ %winner, %settled ], [ %samples, %sample ]
  %wanted = phi i64 [ %granted, %settled ], [ %enough, %sample ]
  %is.plan = trunc i8 %version to i1
  %whose = insertvalue { i1, i64 } poison, i1 %is.plan, 0
  %turn = insertvalue { i1, i64 } %whose, i64 %wanted, 1
  ret { i1, i64 } %turn
}

; A slice has run.
define internal void @polypack.trial.note(ptr %session, i1 %is.plan, i64 %ticks, i64 %work) #0 {
entry:
  %at.whole = getelementptr %polypack.session, ptr %session, i32 0, i32 5
  %at.guard = getelementptr %polypack.session, ptr %session, i32 0, i32 9
  %at.class = getelementptr %polypack.session, ptr %session, i32 0, i32 10
  %at.is.sample = getelementptr %polypack.session, ptr %session, i32 0, i32 11
  %class = load ptr, ptr %at.class
  %at.spent = getelementptr %polypack.class, ptr %class, i32 0, i32 4
  %spent = load volatile i64, ptr %at.spent
  %flag = load i64, ptr %at.is.sample
  %is.sample = icmp ne i64 %flag, 0
  br i1 %is.sample, label %sample, label %settled

settled:
  %at.credit = getelementptr %polypack.class, ptr %class, i32 0, i32 1
  %credit = load volatile i64, ptr %at.credit
  %left = sub i64 %credit, %work
  store volatile i64 %left, ptr %at.credit
  %so.far = add i64 %spent, %ticks
  store volatile i64 %so.far, ptr %at.spent
  ret void

sample:
  ; The plan bears its share of the guard.
  %whole = load i64, ptr %at.whole
  %guard = load i64, ptr %at.guard
  %parts = udiv i64 %whole, %work
  %some.parts = call i64 @llvm.umax.i64(i64 %parts, i64 1)
  %share = udiv i64 %guard, %some.parts
  %extra = select i1 %is.plan, i64 %share, i64 0
  %sum = add i64 %ticks, %extra
  %time = call i64 @llvm.umin.i64(i64 %sum, i64 1099511627776)
  %scaled = shl i64 %time, 16
  %rate = udiv i64 %scaled, %work

  %version = zext i1 %is.plan to i64
  %at.rate = getelementptr %polypack.class, ptr %class, i32 0, i32 2, i64 %version
  %at.samples = getelementptr %polypack.class, ptr %class, i32 0, i32 8
  %samples = load volatile i8, ptr %at.samples
  %more = add i8 %samples, 1
  store volatile i8 %more, ptr %at.samples
  %is.opening = icmp eq i8 %samples, 0
  %earlier = select i1 %is.opening, i64 0, i64 %spent
  %total = add i64 %earlier, %time
  store volatile i64 %total, ptr %at.spent

  ; Cold caches and interrupts only add time, so the least counts. It ages, as later iterations may differ.
  %old = load volatile i64, ptr %at.rate
  %eighth = lshr i64 %old, 3
  %aged = add i64 %old, %eighth
  %least = call i64 @llvm.umin.i64(i64 %rate, i64 %aged)
  %is.first = icmp ult i8 %samples, 2
  %kept = select i1 %is.first, i64 %rate, i64 %least
  store volatile i64 %kept, ptr %at.rate
  br i1 %is.plan, label %pair, label %done

pair:
  %worth = sub i64 %old, %eighth
  %is.better = icmp ult i64 %rate, %worth
  call void @polypack.trial.judge(ptr %class, i64 %whole, i64 %scaled, i64 %work, i1 %is.better)
  br label %done

done:
  ret void
}

; After a sample of each, ends the round or lets it go on. The plan's has taken `scaled` / 65,536 ticks.
define internal void @polypack.trial.judge(ptr %class, i64 %whole, i64 %scaled, i64 %work, i1 %is.better) #0 {
entry:
  %at.credit = getelementptr %polypack.class, ptr %class, i32 0, i32 1
  %at.original = getelementptr %polypack.class, ptr %class, i32 0, i32 2, i64 0
  %at.plan = getelementptr %polypack.class, ptr %class, i32 0, i32 2, i64 1
  %at.size = getelementptr %polypack.class, ptr %class, i32 0, i32 3
  %at.spent = getelementptr %polypack.class, ptr %class, i32 0, i32 4
  %at.allowance = getelementptr %polypack.class, ptr %class, i32 0, i32 5
  %at.winner = getelementptr %polypack.class, ptr %class, i32 0, i32 6
  %at.patience = getelementptr %polypack.class, ptr %class, i32 0, i32 7
  %at.samples = getelementptr %polypack.class, ptr %class, i32 0, i32 8
  %original.rate = load volatile i64, ptr %at.original
  %original = or i64 %original.rate, 1
  %plan = load volatile i64, ptr %at.plan
  %winner = load volatile i8, ptr %at.winner
  %had.won = trunc i8 %winner to i1
  %samples = load volatile i8, ptr %at.samples
  %is.first = icmp ule i8 %samples, 2
  %is.ahead = icmp ult i64 %plan, %original
  br i1 %is.ahead, label %weigh, label %behind

; A plan pays for its panels and edges in each slice, so a larger one may still win. It grows while the
; allowance lasts, which is 3% of a run or more, and beyond that while growing helps.
behind:
  %equal.work = udiv i64 %scaled, %original
  %lost = call i64 @llvm.usub.sat.i64(i64 %equal.work, i64 %work)
  %stored = load volatile i64, ptr %at.allowance
  %of.run = lshr i64 %whole, 5
  %at.start = call i64 @llvm.umax.i64(i64 %stored, i64 %of.run)
  %allowance = select i1 %is.first, i64 %at.start, i64 %stored
  %left = call i64 @llvm.usub.sat.i64(i64 %allowance, i64 %lost)
  store volatile i64 %left, ptr %at.allowance
  %can.afford = icmp ugt i64 %left, %lost
  %has.hope = select i1 %is.first, i1 %had.won, i1 %is.better
  %is.worth.it = or i1 %can.afford, %has.hope
  %half = lshr i64 %whole, 1
  %has.room = icmp ult i64 %work, %half
  %grows = and i1 %is.worth.it, %has.room
  br i1 %grows, label %grow, label %weigh

grow:
  %half.lost = lshr i64 %lost, 1
  %some.lost = or i64 %half.lost, 1
  %times = udiv i64 %allowance, %some.lost
  %at.least.twice = call i64 @llvm.umax.i64(i64 %times, i64 2)
  %factor = call i64 @llvm.umin.i64(i64 %at.least.twice, i64 8)
  %larger = mul i64 %work, %factor
  store volatile i64 %larger, ptr %at.size
  %is.endless = icmp uge i8 %samples, 32
  br i1 %is.endless, label %weigh, label %done

; Short samples are noisy, so a round has up to eight pairs. It takes two at least to change the winner.
weigh:
  %spent = load volatile i64, ptr %at.spent
  %count = zext i8 %samples to i64
  %square = mul i64 %count, %count
  %evidence = mul i64 %spent, %square
  %is.long = icmp uge i64 %evidence, 8388608
  %has.many = icmp uge i8 %samples, 16
  %is.sure = or i1 %is.long, %has.many
  %changes = xor i1 %is.ahead, %had.won
  %is.rash = and i1 %changes, %is.first
  %ends = select i1 %is.rash, i1 false, i1 %is.sure
  br i1 %ends, label %end, label %done

; Each round that confirms the winner makes the next wait four times as long.
end:
  %patience = load volatile i8, ptr %at.patience
  %longer = add i8 %patience, 2
  %capped = call i8 @llvm.umin.i8(i8 %longer, i8 10)
  %new.patience = select i1 %changes, i8 5, i8 %capped
  %best = select i1 %is.ahead, i64 %plan, i64 %original
  %some.best = or i64 %best, 1
  %spent.scaled = shl i64 %spent, 16
  %round = udiv i64 %spent.scaled, %some.best
  %bounded = call i64 @llvm.umin.i64(i64 %round, i64 1125899906842624)
  %shift = zext i8 %new.patience to i64
  %credit = shl i64 %bounded, %shift
  %next.allowance = lshr i64 %credit, 6
  %new.winner = zext i1 %is.ahead to i8
  %next.size = select i1 %is.ahead, i64 %work, i64 0
  store volatile i64 %credit, ptr %at.credit
  store volatile i64 %next.size, ptr %at.size
  store volatile i64 %next.allowance, ptr %at.allowance
  store volatile i8 %new.winner, ptr %at.winner
  store volatile i8 %new.patience, ptr %at.patience
  store volatile i8 0, ptr %at.samples
  br label %done

done:
  ret void
}

; The plan could not run. The original loops get this run, and the next few.
define internal void @polypack.trial.give.up(ptr %session) #0 {
  %at.whole = getelementptr %polypack.session, ptr %session, i32 0, i32 5
  %at.class = getelementptr %polypack.session, ptr %session, i32 0, i32 10
  %at.is.sample = getelementptr %polypack.session, ptr %session, i32 0, i32 11
  %class = load ptr, ptr %at.class
  %at.credit = getelementptr %polypack.class, ptr %class, i32 0, i32 1
  %at.winner = getelementptr %polypack.class, ptr %class, i32 0, i32 6
  %at.samples = getelementptr %polypack.class, ptr %class, i32 0, i32 8
  %whole = load i64, ptr %at.whole
  %credit = shl i64 %whole, 6
  store i64 0, ptr %at.is.sample
  store volatile i64 %credit, ptr %at.credit
  store volatile i8 0, ptr %at.winner
  store volatile i8 0, ptr %at.samples
  ret void
}

declare i64 @llvm.smin.i64(i64, i64)
declare i64 @llvm.umin.i64(i64, i64)
declare i64 @llvm.umax.i64(i64, i64)
declare i64 @llvm.usub.sat.i64(i64, i64)
declare i8 @llvm.umin.i8(i8, i8)
declare i8 @llvm.uadd.sat.i8(i8, i8)
