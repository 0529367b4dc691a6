"""The fault model of a program: what each fault does to every later check, syndrome and module.

Between two decisions a program is linear, so it is cut into *stretches* that are joined by the few
steps that are not: branches, restarts, decodes and functions. `graph` has those parts and `build`
makes them. `effects` then goes backwards over each stretch once, and gives every fault's effect as
a map over GF(2). `gadgets` supplies the first step of that map, from a fault inside a gadget to the
five symbols that it can leave: X and Z on each module, and a wrong outcome. `slices` finds the
parts of a program that only time connects.
"""
