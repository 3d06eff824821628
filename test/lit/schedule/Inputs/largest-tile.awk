# Describes the basic block with the most multiply-adds.
/^\.L|^# %bb/ { sums = spills = 0 }
/vfmadd/ { sums++ }
/Spill|Reload/ { spills++ }
/^\tj/ && sums > most { most = sums; spilled = spills }
END { print most " multiply-adds, " spilled " spills" }
