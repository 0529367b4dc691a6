"""The fault model of a program under one noise. No batch changes it.

Between two decisions a program is linear. So `build` opens it into a `graph` of linear *segments*,
joined by the few steps that are not linear: branches, restarts, decodes and functions. `slices`
finds the parts that only time connects. `layout` gives each variable a slot, `effects` goes back
over a segment to find what each fault does, and `sites` says what faults there are. A `segment`
holds all that as arrays, and the `model` holds everything.
"""
