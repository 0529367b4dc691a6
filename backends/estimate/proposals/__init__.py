"""The ways in which a particle's next fault, or a decoder's rival answer, is drawn.

Each has an explicit density. Where several can give the same outcome, its weight is its true
probability over the sum of the times that each was expected to draw it. That is the balance
heuristic (Veach and Guibas, 1995), so a proposal can change the variance and never the mean.

`hazards` has the true probabilities, and `faults` draws by them. `cancelling` draws the faults that
hide an error from a test, and `atoms` gives a fault its errors. `rivals` draws the supports of a
decoder's rare answers, and `doubts` the soft information that would favour them.
"""
