"""The hot loops of `menu`: matching readings, linking phases, and the beam search."""

from __future__ import annotations

from numpy import uint64 as uint

from .kernels import Bools, Ints, extend, inner, kernel

RANK = 1 << 40
"""What one more dimension is worth in a score. It exceeds any sum of prices."""


@kernel
def match_readings(
    words: tuple[Ints, Ints, Ints, Ints],
    first: Ints,
    second: Ints,
    allowed: Bools,
    low: int,
    table: Ints,
    cells: Ints,
    matches: Ints,
) -> int:
    """Count the pairs of readings that are members of V, and list them if `matches` has room.

    `words` has each module's sides and leaves, and a reading is a row (m, j). A match is a row
    (j1, j2, member, m1, m2). They are sorted by pair of leaves, and `cells` says where each pair's
    begin. `table` is scratch space, of a power of 2 that exceeds the second module's readings.
    """
    sides1, leaves1, sides2, leaves2 = words
    heads, later, mask, total = table[0], table[1], table.shape[1] - 1, 0
    for k in range(len(heads)):
        heads[k] = -1
    for b in range(len(second)):
        bucket = _hash((leaves2[second[b, 0]] ^ sides2[second[b, 1]]) >> low) & mask
        later[b], heads[bucket] = heads[bucket], b
    for k in range(len(cells)):
        cells[k] = 0
    for filling in range(2):
        for a in range(len(first)):
            m1, j1 = first[a, 0], first[a, 1]
            word = leaves1[m1] ^ sides1[j1]
            b = heads[_hash(word >> low) & mask]
            while b >= 0:
                m2, j2, b = second[b, 0], second[b, 1], later[b]
                member, cell = word ^ leaves2[m2] ^ sides2[j2], m1 * len(leaves1) + m2
                if 0 < member < 1 << low and allowed[j1, j2]:
                    cells[cell] += 1 - 2 * filling
                    if filling:
                        row = matches[cells[cell]]
                        row[0], row[1], row[2], row[3], row[4] = j1, j2, member, m1, m2
        for k in range(len(cells) * (1 - filling)):
            cells[k] = total = total + cells[k]
        if total > len(matches):
            break
    return total


@inner
def _hash(syndrome: int) -> int:
    return syndrome ^ syndrome >> 13 ^ syndrome >> 29


@kernel
def link_phases(
    sums: Ints, order: Ints, low: int, chains: Ints, phases: Ints, singles: int, basis: Ints
) -> int:
    """Append chains of linked phases to the first `singles`, and return how many there are in all.

    Chain c is the rows chains[c, 0] to chains[c, 1] of `phases`, each (m1, m2, member given by the
    link). `sums` has the word of each single phase's two leaves. Phases can be linked if these have
    one syndrome, and `order` puts such phases side by side.
    """
    count = row = singles
    for first in range(len(order)):
        start, rank, size = sums[order[first]], 0 * low, 1
        while first + size < len(order) and (sums[order[first + size]] ^ start) >> low == 0:
            size += 1
        leads = first == 0 or (sums[order[first - 1]] ^ start) >> low != 0
        # Each of the next three makes a pair. A large class also gives ever longer chains.
        for gap in range(1, min(size, 4) + (leads and size > 4)):
            begin = row
            for k in range(size if gap == 4 else gap + 1):
                member = sums[order[first + k]] ^ start
                grown = extend(basis, rank, member) if gap == 4 else rank + (k == gap)
                if k == 0 or grown > rank:
                    phases[row, 0] = phases[order[first + k], 0]
                    phases[row, 1], phases[row, 2] = phases[order[first + k], 1], member
                    row, rank = row + 1, grown * (gap == 4)
                    chains[count, 0], chains[count, 1] = begin, row
                    count += row - begin >= (3 if gap == 4 else 2)
    return count


@kernel
def read_chains(
    cells: Ints,
    matches: Ints,
    flips: Bools,
    x1: int,
    x2: int,
    chains: Ints,
    phases: Ints,
    prices: Ints,
    bare: int,
    menu: Ints,
    bases: Ints,
) -> None:
    """Fill `bases` with what each chain reads under the hubs x1 and x2, and `menu` with its row.

    `cells` divides `matches`, rows of (j1, j2, member), by pair of leaves. A row of `menu` is
    (steps, rank, price, 1 if it can only come first), and the price is added to what is there. A
    linked chain saves a step by coming first if both its first leaves are `bare`.
    """
    width = len(prices)
    for chain in range(len(chains)):
        start, end, rank = chains[chain, 0], chains[chain, 1], 0 * x1
        for phase in range(start, end):
            m1, m2, basis = phases[phase, 0], phases[phase, 1], bases[chain]
            menu[chain, 2] += prices[m1] + prices[m2]
            rank = extend(basis, rank, phases[phase, 2])
            for used in range(1, 4):
                a, b = used & 1, used >> 1
                cell = a * m1 * width + b * m2
                if (m1 or not a) and (m2 or not b):
                    for k in range(cells[cell], cells[cell + 1]):
                        if flips[x1, matches[k, 0]] == a and flips[x2, matches[k, 1]] == b:
                            rank = extend(basis, rank, matches[k, 2])
        first = end > start + 1 and phases[start, 0] == bare and phases[start, 1] == bare
        menu[chain, 0], menu[chain, 1], menu[chain, 3] = end - start + 1 - first, rank, first


@kernel
def search_beam(
    menu: Ints, bases: Ints, goal: int, slack: int, beam: Ints, spans: Ints, work: Ints
) -> int:
    """Fill the beam, up to `slack` steps past the first set of chains that reads `goal` dimensions.

    The sets that take s steps are beam[s], each (score, rank, last chain, index of the set before
    it), with their bases in spans[s]. `work` is scratch space, with 8 long rows.

    Returns:
        The most steps whose sets are complete, or -1 if no set can read so much.
    """
    limit, gains, count = len(beam) - 1, work[4], 0
    for total in range(limit + 1):
        gains[total] = work[5, total] = 0
    # The chains that read most go first, since they raise the bar for the others.
    most = 0
    for chain in range(len(menu)):
        most = max(most, menu[chain, 1])
    for rank in range(most, 0, -1):
        for chain in range(len(menu)):
            work[0, count] = chain
            count += menu[chain, 1] == rank
    for k in range(count):
        steps, rank = menu[work[0, k], 0], menu[work[0, k], 1]
        work[1, k], work[2, k] = steps, menu[work[0, k], 2] - RANK * rank
        # By submodularity no later steps read more than they would as the first.
        if steps <= limit and rank > gains[steps]:
            for total in range(steps, limit + 1):
                gains[total] = max(gains[total], gains[total - steps] + rank)
    if gains[limit] < goal:
        return -1
    for level in range(limit + 1):
        for state in range(beam.shape[1]):
            beam[level, state, 0] = (gains[limit - level] - goal + 1) * RANK - 1
            beam[level, state, 1] = -1
    beam[0, 0, 0] = beam[0, 0, 1] = 0
    for spent in range(limit + 1):
        for state in range(beam.shape[1]):
            if beam[spent, state, 1] == goal:
                limit = min(limit, spent + slack)
        if spent >= limit:
            break
        for state in range(beam.shape[1]):
            if 0 <= beam[spent, state, 1] < goal:
                _widen(menu, bases, count, spent, state, limit, beam, spans, work)
    return limit


@inner
def _widen(
    menu: Ints,
    bases: Ints,
    count: int,
    spent: int,
    state: int,
    limit: int,
    beam: Ints,
    spans: Ints,
    work: Ints,
) -> None:
    """Add each chain to one set, and keep the best results."""
    order, steps, hopes, new_ones = work[0], work[1], work[2], work[3]
    worst, lows, highs = work[5], work[6], work[7]
    score, rank, basis = beam[spent, state, 0], beam[spent, state, 1], spans[spent, state]
    # Reducing by the set's basis is linear, so it is one look-up for each half of a vector.
    half = spans.shape[2] + 1 >> 1
    lows[0] = highs[0] = 0
    for bit in range(2 * half):
        residue, table, size = 1 << bit, lows if bit < half else highs, 1 << bit % half
        for k in range(rank):
            residue = min(residue, residue ^ basis[k])
        for k in range(size):
            table[size + k] = table[k] ^ residue
    for index in range(count):
        level = uint(spent + steps[index])
        if level > uint(limit):
            continue
        slot = worst[level]
        room = beam[level, slot, 0] - score - hopes[index]
        chain = uint(order[index])
        if room <= 0 or (spent and menu[chain, 3]):
            continue
        gain, most = 0, menu[chain, 1]
        # A vector that adds nothing keeps its place, so that the loops' lengths can be foreseen.
        for k in range(most):
            vector = bases[chain, k]
            residue = lows[uint(vector & (1 << half) - 1)] ^ highs[uint(vector >> half)]
            gain += extend(new_ones, k, residue) - k
        new = score + menu[chain, 2] - RANK * gain
        keep = (gain > 0) & (new < beam[level, slot, 0])
        # Prices have random low bits, so an equal score is the same set in another order.
        for k in range(beam.shape[1] * keep):
            keep &= beam[level, k, 0] != new
        if keep:
            beam[level, slot, 0], beam[level, slot, 1] = new, rank + gain
            beam[level, slot, 2], beam[level, slot, 3] = chain, state
            grown = 0
            for k in range(rank + most):
                if vector := basis[k] if k < rank else new_ones[k - rank]:
                    spans[level, slot, grown], grown = vector, grown + 1
            for k in range(beam.shape[1]):
                slot = k if beam[level, k, 0] > beam[level, slot, 0] else slot
            worst[level] = slot
