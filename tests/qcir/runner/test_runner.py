import importlib
import os
import signal
import subprocess
import sys
import time

import attrs
import click
import pytest
import sinter
from click.testing import CliRunner

from qcir.cli.flags import option_flags
from qcir.cli.sampling_flags import sampling_flags
from qcir.errors import QcirError
from qcir.runner import Sampling, binomial_interval, run
from qcir.runner.results_file import open_locked

# Workers import a job by name, so it needs a module of its own.
COINS = """
import os, random, signal, sys, time
from pathlib import Path
import attrs
from qcir.errors import QcirError
from qcir.runner import Job, Sampling, Tally, run

@attrs.frozen
class Coins(Job):
    p: float = 0.1
    name: str = "coins"
    folder: str = ""
    trouble: str = ""

    def metadata(self): return {"p": self.p, "text": 'a,"b"\\n'}
    def identity(self): return "1"
    def batch_shots(self, index): return min(100, 25 << index)

    def start(self):
        if self.folder:
            with open(Path(self.folder, "starts"), "a") as log:
                print(os.getpid(), file=log)
        return self.sample

    def sample(self, shots, seed):
        mark = Path(self.folder, "died")
        if self.trouble == "always" or (self.trouble == "once" and shots == 100
                                        and not mark.exists()):
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if self.trouble == "error":
            raise QcirError("no luck", "try again")
        time.sleep(0.05 * (self.trouble == "slow"))
        rng = random.Random(seed)
        heads = sum(rng.random() < self.p for _ in range(shots))
        return Tally(shots, heads, 0.5, {"tails": shots - heads, f"seed {seed}": 1})

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    run(Coins(trouble="slow"), Sampling(10**6, workers=2, csv=sys.argv[1]))
"""


@pytest.fixture(scope="module")
def coins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jobs")
    (folder / "coin_job.py").write_text(COINS)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield importlib.import_module("coin_job")


def assert_sinter_reads(path, total):
    (read,) = sinter.read_stats_from_csv_files(path)
    assert (read.shots, read.errors) == (total.shots, total.failures)
    assert read.custom_counts == total.counts


def test_totals_depend_on_the_seed_and_not_on_the_workers(coins, tmp_path):
    limits = Sampling(10**5, max_failures=150, seed=3)
    alone = run(coins.Coins(), limits)
    assert 150 <= alone.failures < 180
    assert run(coins.Coins(folder=str(tmp_path)), attrs.evolve(limits, workers=2)) == alone
    starts = (tmp_path / "starts").read_text().split()
    assert len(starts) == len(set(starts)) <= 2
    assert run(coins.Coins(), attrs.evolve(limits, seed=4)) != alone


def test_a_resumed_run_equals_an_unbroken_one_wherever_the_file_was_cut(coins, tmp_path):
    path = tmp_path / "results.csv"
    whole = run(coins.Coins(), Sampling(330, csv=path))
    data = path.read_bytes()
    for cut in [*range(0, len(data), 37), len(data) - 1, len(data)]:
        path.write_bytes(data[:cut])
        assert run(coins.Coins(), Sampling(330, csv=path, resume=True)) == whole
        assert path.read_bytes() == data
    assert_sinter_reads(path, whole)


def test_resuming_with_other_totals_and_other_jobs(coins, tmp_path):
    path = tmp_path / "results.csv"
    for shots in (130, 700, 130):
        resumed = run(coins.Coins(), Sampling(shots, csv=path, resume=True))
        assert resumed == run(coins.Coins(), Sampling(shots))
    assert_sinter_reads(path, run(coins.Coins(), Sampling(700)))
    with pytest.raises(QcirError, match="count twice"):
        run(coins.Coins(), Sampling(10, csv=path))
    run(coins.Coins(), Sampling(10, csv=path, seed=1))
    run(coins.Coins(0.2, "=1+1"), Sampling(10, csv=path))
    read = sinter.read_stats_from_csv_files(path)
    assert [stats.decoder for stats in read] == ["coins", "coins", "'=1+1"]


def test_foreign_and_damaged_files_are_refused_untouched(coins, tmp_path):
    path = tmp_path / "results.csv"
    run(coins.Coins(), Sampling(25, csv=path))
    header, row = path.read_text().splitlines(keepends=True)
    for text, message in [
        ("my notes", "not a file of qcir's results"),
        (header + "x" + row, "csv:2:1: error: this row of results is damaged"),
        (header + row + row, "here twice"),
    ]:
        path.write_text(text)
        with pytest.raises(QcirError, match=message):
            run(coins.Coins(), Sampling(50, csv=path, resume=True))
        assert path.read_text() == text
    with pytest.raises(QcirError, match="cannot write"):
        run(coins.Coins(), Sampling(50, csv=tmp_path / "missing" / "results.csv"))


@pytest.mark.parametrize("taken_at", [0, 1, 3])
def test_a_file_of_our_own_is_given_up_whenever_another_run_takes_it(coins, tmp_path, taken_at):
    """Runs of one command share such a file, and the first to finish deletes it."""
    path, held = tmp_path / "own.csv", []

    def take():
        path.unlink(missing_ok=True)
        held.append(open_locked(path))

    class Interrupted(coins.Coins):
        def done(self, total):
            if total.shots >= 100 * taken_at and not held:
                take()
            return 0.0

    if not taken_at:
        take()
    total = run(Interrupted(), Sampling(900, csv=path, resume=True, unasked=True))
    held[0].close()
    assert total == run(coins.Coins(), Sampling(900))


def test_a_killed_worker_loses_nothing(coins, tmp_path):
    path = tmp_path / "results.csv"
    job = coins.Coins(folder=str(tmp_path), trouble="once")
    total = run(job, Sampling(900, workers=2, csv=path))
    assert (tmp_path / "died").exists()
    assert total == run(coins.Coins(), Sampling(900))
    assert_sinter_reads(path, total)


@pytest.mark.parametrize(("trouble", "message"), [("always", "died 3"), ("error", "try again")])
def test_workers_that_cannot_work_end_in_an_error(coins, tmp_path, trouble, message):
    with pytest.raises(QcirError, match=message):
        run(coins.Coins(folder=str(tmp_path), trouble=trouble), Sampling(20, workers=2))


def test_ctrl_c_keeps_the_finished_batches(coins, tmp_path):
    path = tmp_path / "results.csv"
    command = [sys.executable, coins.__file__, path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            while not path.exists() or path.read_text().count("\n") < 4:
                assert process.poll() is None
                time.sleep(0.02)
            with pytest.raises(QcirError, match="another run"):
                run(coins.Coins(), Sampling(10, csv=path, resume=True))
        finally:
            os.killpg(process.pid, signal.SIGINT)
        assert b"--resume continues" in process.communicate(timeout=60)[1]
    kept = path.read_text()
    shots = 100 * kept.count("\n") + 200
    total = run(coins.Coins(), Sampling(shots, csv=path, resume=True))
    assert path.read_text().startswith(kept)
    assert total == run(coins.Coins(), Sampling(shots))
    assert_sinter_reads(path, total)


def test_dask_gives_the_same_totals_though_a_worker_dies(coins, tmp_path):
    distributed = pytest.importorskip("distributed")
    job = coins.Coins(folder=str(tmp_path), trouble="once")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        total = run(job, Sampling(2000, scheduler=cluster.scheduler_address))
    assert (tmp_path / "died").exists()
    assert str(os.getpid()) not in (tmp_path / "starts").read_text().split()
    assert total == run(coins.Coins(), Sampling(2000))


def test_the_interval_leaves_two_and_a_half_percent_in_each_tail():
    from scipy.stats import binom

    low, high = binomial_interval(7, 1000)
    assert binom.sf(6, 1000, low) == pytest.approx(0.025)
    assert binom.cdf(7, 1000, high) == pytest.approx(0.025)
    assert binomial_interval(5, 5)[1] == 1


def test_flags():
    seen = []

    @click.command()
    @option_flags("seed", "workers")
    @sampling_flags()
    def command(options, sampling):
        seen.append(sampling)

    def status(line):
        return CliRunner().invoke(command, line.split()).exit_code

    assert status("--shots 2e3 --seed 4 --csv a.csv --resume") == 0
    assert status("--shots 2000 --seed 4 --resume a.csv") == 0
    assert seen == [Sampling(2000, seed=4, workers=None, csv="a.csv", resume=True)] * 2
    for line in ("", "--shots 0", "--shots nan", "--shots 1.5", "--shots 1 --resume"):
        assert status(line) == 2
