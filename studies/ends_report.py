"""Print the rates of preparation and readout, and with --write, store them for every gross profile.

It samples nothing. The shots take about 15 CPU-minutes afresh:

    python studies/decoder_campaign.py --instructions prepareX prepareZ readoutX readoutZ
"""

import argparse

import attrs
from decoder_campaign import ENDS as INSTRUCTIONS
from decoder_report import estimate, ship, spectrum, stored, table, tasks
from ensemble_report import fit_row

from qcir.backends.characterise.profile import Characterisation
from qcir.hardware.rates import ENDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true", help="replace the stored rates")
    write = parser.parse_args().write
    spectra = [spectrum(name, "ensemble") for name in INSTRUCTIONS]
    rows = [(m.experiment.instruction, estimate(m.rate.rate, m.rate.interval)) for m in spectra]
    table("Instruction | By the spectrum", rows)
    header = "Instruction | Faults: failures | γ | p-value | p: direct failures / fitted | Holds"
    table(header, list(map(fit_row, spectra)))
    groups = ("spectrum", "direct")
    own = [task for name in INSTRUCTIONS for g in groups for task in tasks(g, name, "ensemble")]
    print(f"\n{sum(stored(task).seconds for task in own) / 60:.0f} CPU-minutes of decoding")
    if write:
        profile = Characterisation(tuple(spectra)).profile("ends-1e-3")
        remark = "; the worse basis, decoded by `ensemble` from its own detectors alone"
        rates = {
            kind: attrs.evolve(rate, source=rate.source + remark)
            for kind, rate in profile.codes["gross"].items()
        }
        ship(attrs.evolve(profile, codes={"gross": rates}), ENDS)


if __name__ == "__main__":
    main()
