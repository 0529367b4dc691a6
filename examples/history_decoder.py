"""A one-file plugin: the decoder with memory that `history_decoder.qcir` calls in each round."""

import qcir


def history_decoder(field, checks, syndrome, past):
    """Correct one qudit once its syndrome has lasted through the `past` rounds and this one.

    A fault in the middle of a round gives a syndrome that the block never had, but only once.
    Returns the correction and the `past` of the next round, as a function may keep nothing itself.
    """
    syndrome, past = list(syndrome), [list(earlier) for earlier in past]
    error = [0] * len(checks[0])
    if any(syndrome) and all(earlier == syndrome for earlier in past):
        row = next(i for i, value in enumerate(syndrome) if value)
        for qudit, column in enumerate(zip(*checks, strict=True)):
            size = field.divide(syndrome[row], column[row]) if column[row] else 0
            if [field.multiply(size, entry) for entry in column] == syndrome:
                error[qudit] = size
                return error, [[0] * len(syndrome) for _ in past]
    return error, [*past, syndrome][1:]


@qcir.hookimpl
def qcir_functions():
    return {"history_decoder": history_decoder}
