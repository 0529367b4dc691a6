"""The offers of one more fault, against a loop over every particle and stratum."""

from collections import Counter

import numpy as np
import pytest

from qcir.backends.estimate.ensemble import FEW_FAULTS, MOST_FAULTS, Key
from qcir.backends.estimate.offers import Offers
from qcir.backends.estimate.particles import Particle

MOST_DAMAGE = 40
KEYS = [Key(untouched=True), Key(1, 1), Key(1, 1), Key(39, MOST_FAULTS, 2, 3, late=12), Key(2, 2)]
ADDS = [Key(1, 1), Key(0, 1, pending=1), Key(2, 1, danger=2, values=True), Key(1, 1)]
HAZARDS = np.array([[0.1, 0.2, 0.3, 0.4], [0.5, 0.0, 0.7, 0.8]])
PARTICLES = [Particle(1 / (1 + i), 0, 0, key=key, row=i % 2) for i, key in enumerate(KEYS)]


def offers():
    return Offers(PARTICLES, HAZARDS, np.array(ADDS, np.int64), MOST_DAMAGE)


def reached(key, adds):
    new = Key(*map(max, key, adds))._replace(
        damage=min(MOST_DAMAGE, key.damage + adds.damage),
        faults=min(MOST_FAULTS, key.faults + adds.faults),
        untouched=False,
    )
    return new if new.faults <= FEW_FAULTS else new._replace(luck=0, danger=0)


def test_each_way_is_taken_in_proportion_to_its_weight():
    expected = {
        (reached(particle.key, adds), particle, stratum): particle.weight * hazard
        for particle in PARTICLES
        for stratum, (adds, hazard) in enumerate(zip(ADDS, HAZARDS[particle.row], strict=True))
        if hazard
    }
    made, found = offers(), Counter()
    for offer in made.above(0.0, np.random.default_rng(0)):
        for particle, stratum in made.taken(offer, [(i + 0.5) / 2000 for i in range(2000)]):
            found[offer.key, particle, stratum] += offer.weight / 2000
    assert dict(found) == pytest.approx(expected, rel=0.02)


def test_dropping_light_offers_keeps_their_mean_weight():
    rng, mean = np.random.default_rng(0), Counter()
    for _ in range(4000):
        mean.update({offer.key: offer.weight / 4000 for offer in offers().above(0.3, rng)})
    exact = {offer.key: offer.weight for offer in offers().above(0.0, rng)}
    assert dict(mean) == pytest.approx(exact, abs=0.01)
