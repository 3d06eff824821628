; The policy of choose=random: every run is cut, and chance says where, and whose turn it is.

@polypack.trial.seed = internal global i64 0

define i64 @polypack.trial.begin(ptr %session, ptr %table, i64 %sizes, i64 %work, i1 %favours.plan) #0 {
  %at.whole = getelementptr %polypack.session, ptr %session, i32 0, i32 5
  store i64 %work, ptr %at.whole
  ret i64 2
}

; Two slices in three are the plan's. Each has up to a quarter of the work.
define internal { i1, i64 } @polypack.trial.choose(ptr %session) #0 {
  %at.whole = getelementptr %polypack.session, ptr %session, i32 0, i32 5
  %whole = load i64, ptr %at.whole
  %seed = load volatile i64, ptr @polypack.trial.seed
  %product = mul i64 %seed, 6364136223846793005
  %next = add i64 %product, 1442695040888963407
  store volatile i64 %next, ptr @polypack.trial.seed
  %bits = lshr i64 %next, 32
  %third = urem i64 %bits, 3
  %is.plan = icmp ne i64 %third, 0
  %sixteenths = lshr i64 %next, 60
  %scaled = mul i64 %whole, %sixteenths
  %wanted = ashr i64 %scaled, 6
  %whose = insertvalue { i1, i64 } poison, i1 %is.plan, 0
  %turn = insertvalue { i1, i64 } %whose, i64 %wanted, 1
  ret { i1, i64 } %turn
}

define internal void @polypack.trial.prepare(ptr %session) #0 {
  ret void
}

define internal void @polypack.trial.note(ptr %session, i1 %is.plan, i64 %ticks, i64 %work) #0 {
  ret void
}

define internal void @polypack.trial.give.up(ptr %session) #0 {
  ret void
}
