"""Small random protocols and their exact failure rates, against which to test `qcir estimate`.

`programs` draws a protocol, and `cases` scales its rates to a chosen failure rate. `exact` finds
that rate by carrying the whole `distribution` of errors through the protocol's `steps`, with the
noise of `channels`.

Only `against_simulate` imports a backend. The compiler gives the gadgets, their fault sites and
what a block holds and waits for. The plugins give the noise models and the lightest errors.
"""
