"""Sampling jobs in seeded batches: in processes or on Dask, with results that can be resumed."""

from qcir.runner.job import Job, Sampler, Sampling, Tally, binomial_interval
from qcir.runner.loop import run

__all__ = ["Job", "Sampler", "Sampling", "Tally", "binomial_interval", "run"]
