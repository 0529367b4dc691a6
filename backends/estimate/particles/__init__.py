"""Weighted sets of runs, and the exact operations on them.

A fault's value is uniform on a coset over GF(2), and between two decisions a program is linear. So
the runs with faults in the same places have states that are uniform on a coset too. A *particle*
is such a coset, with the probability of its runs as its weight.

`rows` is the sparse elimination and `cosets` its use on many at once. An `ensemble` holds the
particles at one point of the program, `bins` sorts them, and `history` says how each came about.
"""
