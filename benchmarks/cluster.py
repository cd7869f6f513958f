"""The paper's study on two cores, on a one-node SLURM and through the profile `generic`.

Run `python benchmarks/cluster.py [slurm] [generic] [large]` as root, on an otherwise idle machine.
CPU time is the whole machine's, so it includes every start-up and the scheduler's daemons. `large`
plans 10,000 replications, and makes their tables from copies of the first 100, on 5 GB of disk.
"""

import csv
import heapq
import os
import re
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests/system"))
from schedulers import GENERIC, SLURM, STUDY, assert_equal_tables, isolated, start_slurm

from metaellip.study.cache.plan import Plan
from metaellip.study.cache.raw import write_raw
from metaellip.study.design.loading import load_design
from metaellip.study.running.costs import seconds
from metaellip.study.running.shares import split

LARGE = {"replications": 10_000}
PAUSE = 0.25


@dataclass
class Submission:
    """What one job asked for, and what its processes were seen to use."""

    cores: int = 0
    megabytes: int = 0
    minutes: int = 0
    first_seen: float = np.inf
    last_seen: float = 0
    peak: float = 0
    cpu: dict[int, float] = field(default_factory=dict)

    @property
    def seconds(self):
        return self.last_seen - self.first_seen


@dataclass
class Measured:
    wall: float
    cpu: float
    jobs: list[Submission]


def look(jobs, owners):
    """Add the present use of each process that belongs to a job. Memory is the resident set."""
    memory = defaultdict(float)
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if not owners.get(process):
                variables = process.environ()
                owners[process] = variables.get("SLURM_JOB_ID") or variables.get("JOB_ID")
            if (name := owners[process]) and "python" in process.name():
                job, times = jobs[name], process.cpu_times()
                job.first_seen = min(job.first_seen, time.monotonic() - PAUSE)
                job.last_seen, job.cpu[process.pid] = time.monotonic(), times.user + times.system
                memory[name] += process.memory_info().rss / 1e6
    for name, megabytes in memory.items():
        jobs[name].peak = max(jobs[name].peak, megabytes)


def note_requests(jobs):
    lines = Path("requests.txt").read_text().splitlines() if Path("requests.txt").exists() else []
    if "SLURM_CONF" in os.environ:
        listed = ["squeue", "-h", "-t", "all", "-o", "%i %C %m %l"]
        queue = subprocess.run(listed, capture_output=True, text=True).stdout
        lines += re.findall(r"(?m)^\d+ \d+ \d+M \d+", queue)
    for name, *asked in map(str.split, lines):
        if name in jobs:
            job = jobs[name]
            job.cores, job.megabytes, job.minutes = (int(word.rstrip("M")) for word in asked)


def busy():
    times = psutil.cpu_times()
    return times.user + times.nice + times.system - time.process_time()


def run(out, *options):
    jobs, owners, started, before = defaultdict(Submission), {}, time.monotonic(), busy()
    with Path(f"{out}.log").open("w") as log:
        study = subprocess.Popen([*STUDY, "--out", out, *options], stdout=log, stderr=log)
        while study.poll() is None:
            look(jobs, owners)
            time.sleep(PAUSE)
    assert study.returncode == 0
    wall, cpu = time.monotonic() - started, busy() - before
    note_requests(jobs)
    return Measured(wall, cpu, list(jobs.values()))


def makespan(lengths, slots):
    """When the last job ends, if each takes the first free slot."""
    ends = [0.0] * slots
    for length in lengths:
        heapq.heapreplace(ends, ends[0] + length)
    return max(ends)


def noticed(end, scheduler):
    """When Snakemake sees that, at the latest. SLURM's plugin waits 10 s longer after each miss."""
    if scheduler == "generic":
        return end + 2
    looks = np.cumsum(np.minimum(10 * np.arange(1, 100), 180))
    return looks[looks >= end][0]


def requests(jobs):
    cores = max(sum(job.cpu.values()) / job.seconds / job.cores for job in jobs)
    memory = max(job.peak / job.megabytes for job in jobs)
    times = [60 * job.minutes / job.seconds for job in jobs]
    return (
        f"{len(jobs)} submissions of {min(job.seconds for job in jobs):.0f} to "
        f"{max(job.seconds for job in jobs):.0f} s. At most {cores:.0%} of the cores and "
        f"{memory:.0%} of the memory asked for were used. The median asked for "
        f"{np.median(times):.1f} times its time, and the tightest for {min(times):.1f}."
    )


def compare(scheduler, options, local):
    whole = run(scheduler, *options)
    tables = assert_equal_tables("local", scheduler)
    for path in Path(scheduler).iterdir():
        if path.is_dir() and path.name != "raw":
            shutil.rmtree(path)
    rest = run(scheduler, *options).wall  # planning, and all that follows the raw files
    simulating = noticed(makespan([job.seconds for job in whole.jobs], 32 // 2), scheduler)
    print(
        f"{scheduler}: {tables} tables equal. {whole.cpu:.0f} CPU s, {whole.cpu / local.cpu:.2f} "
        f"times the local run's; {whole.wall:.0f} s here.\n  {requests(whole.jobs)}\n"
        f"  On 32 cores: {simulating:.0f} s of submissions and {rest:.0f} s on the login node, "
        f"{(simulating + rest) / local.wall:.2f} of the time on two."
    )
    return whole


def copy_replications(plan):
    """Fill a large design with copies of the local run's raw files."""
    for file in plan.files("paper"):
        folder = Path("local", file.path.parent.relative_to("large"))
        source = next(folder.glob("0-*.csv"))
        with source.open(newline="") as stream:
            _, *rows = csv.reader(stream)
        rows = [[int(index) + file.span.start, *rest] for index, *rest in rows]
        write_raw(file, rows, np.load(source.with_suffix(".npy")), {})


def large(small):
    """Shares take their estimated time, scaled as in the `small` run, and start as they did."""
    settings = ["--config", f"replications={LARGE['replications']}"]
    planning = run("large", *GENERIC, *settings, "--dry-run").wall
    locally = run("large", "--", *settings, "--dry-run").wall
    paper = Plan(design := load_design({"outdir": "nowhere"}, []))
    estimates = [sum(map(seconds, s.files)) / 2 for s in split(paper.files("paper"), design.config)]
    start_up = run("tiny", *GENERIC, "--config", "only=[a_in_dimension_2]").jobs[0].seconds
    scale = sum(job.seconds - start_up for job in small.jobs) / sum(estimates)

    plan = Plan(design := load_design({"outdir": "large"} | LARGE, []))
    shares = split(plan.files("paper"), design.config)
    lengths = [start_up + scale * sum(map(seconds, s.files)) / s.threads for s in shares]
    simulating = makespan(lengths, 500 // 2)
    print(
        f"10,000 replications: {len(plan.files('paper')):,} raw files in {len(shares)} shares. "
        f"Planning takes {planning:.0f} s, and {locally:.0f} s without a cluster. A share starts "
        f"in {start_up:.0f} s. On 500 cores the shares take {simulating:.0f} s."
    )
    copy_replications(plan)
    tables = run("large", *GENERIC, *settings)
    *experiments, joining = sorted(tables.jobs, key=lambda job: job.first_seen)
    queued = sum(job.seconds for job in experiments) - max(job.seconds for job in experiments)
    print(
        f"  Tables: {requests(tables.jobs)} Joining them takes {joining.seconds:.0f} s.\n"
        f"  With the experiments' tables side by side, planning and all after the shares take "
        f"{tables.wall - queued:.0f} s: {simulating + tables.wall - queued:.0f} s in all."
    )


if __name__ == "__main__":
    with isolated() as folder, ExitStack() as stack:
        parts = set(sys.argv[1:]) - {"--isolated"} or {"slurm", "generic"}
        local = run("local", "--cores", "2")
        print(f"Two cores: {local.wall:.0f} s, {local.cpu:.0f} CPU s.")
        if parts & {"generic", "large"}:
            through_generic = compare("generic", GENERIC, local)
        if "slurm" in parts:
            start_slurm(stack, folder)
            compare("slurm", SLURM, local)
        if "large" in parts:
            large(through_generic)
