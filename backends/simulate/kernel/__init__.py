"""The compiled loop that runs shots. It sees only the arrays of `records`.

Everything is held as its difference from a run without faults, unless values are real (see the
end). So nearly everything is zero, and the work of a shot grows with its faults, not with its
length. Start reading at `control.advance`.

**Blocks.** A routine, an arm of an `if`, or the body of a loop, `retry` or `postselect`, is a
*block*, and one pass through it is a *turn*.

**Registers and dirty bits.** A *register* holds the X or the Z error on one module, as a field
element with flags. Module [r,c] has registers `r·stride + 2c` (X) and the next (Z). Inside a block,
they count from a *base* that the call supplies. A register's *dirty bit* is set exactly when it is
not zero, so 64 are searched at once. `propagation.write` keeps that true. With soft
information, an element that is not zero also holds a *doubt*, which `plus` and `times` carry along.

**Accumulators.** A *value*, such as a measurement's result, is never stored. Each linear form
Σ c_i·v_i that an operation takes has an *accumulator*, which is zero when the turn begins. An
operation that finds an error e in v_i *pushes* c_i·e into every accumulator that uses v_i.

**Pending bits.** An operation ahead of the present one is *pending* if an error has been pushed to
it, or if it is the next to read a dirty register. Whoever changes or reads a register must
therefore *wake* its next reader. A bit too many costs only time, but a bit too few loses an error.
Bits are cleared only when a turn begins. The END is always pending, which stops every search.

**Hazards and budgets.** A location that fails with probability p has the *hazard* h = −ln(1 − p).
A stretch of the run is free of faults with probability exp(−Σh). So a *budget* is drawn from the
exponential distribution of mean 1, each location passed is paid for out of it, and the first that
it cannot pay for fails. That fault brings the next budget. Every location is paid for once, whether
it is visited or skipped. For fault injection each hazard is 1, and a budget counts locations.

**Late blocks and clocks.** While a turn keeps to its fault-free schedule, all its waits are known,
and their hazards are in the tables. It becomes *late* when a fault falls in a wait, an operation
takes an unscheduled time, or a restart must wait for its modules. From then to the end of the turn,
each *group* of modules that keep the same time has a clock in `State.free`. Every operation that
takes time is then visited, and its waits are worked out from the clocks. Each turn starts on time.

**Crossing a block.** Without faults, a block acts linearly on the errors that come into it: an
error e in a register adds f·e to some registers and results, with factors f that are that
register's *effect*. If the budget pays for the whole block and every error present has an effect,
the kernel adds the effects and does not enter.

**Marks.** The decodes and observes of a shot are its *marks*. They are numbered along the
fault-free path with loops unrolled, so a restart meets the same numbers again. The present one is
`active.marks + active.turn·block.marks + op.marks`. The number tells Python which decode is meant.
Both arms of an `if` have numbers, and all turns of a `while` share theirs.

**Real values.** A decision needs a value itself. In a program that makes one, the reference is the
run in which every constant and every random outcome is 0, so registers are real readings.
Accumulators then start at their forms' constants, and an operation that acts even on zeros is
*always* pending, as are the blocks around it. The schedule and the hazards are those of the path
that zeros take: one arm of each `if`, and no turn of a `while`. Any other path makes a block late.
A loop keeps the values that it carries in the accumulators of the operation that entered it.

**Chance and signs.** If a random outcome can steer the run, every operation is always pending, and
preparations and measurements add random multiples of their operators to the registers. With mixed
measurements an outcome also has a constant, which depends on the state of the *signs*. Python gives
each step between such states once, as it does each answer of a function. See `real_values`.
"""
