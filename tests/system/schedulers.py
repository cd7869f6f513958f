"""Two schedulers on this machine: a real one-node SLURM, and a submit script for `generic`.

They need root and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. The daemons live in
a network namespace of their own, which has only the loopback interface.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

SLURM_CONF = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={dir}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={dir}/state
SlurmdSpoolDir={dir}/spool
SlurmctldPidFile={dir}/slurmctld.pid
SlurmdPidFile={dir}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
AccountingStorageType=accounting_storage/none
JobCompType=jobcomp/filetxt
JobCompLoc={dir}/jobs.txt
SelectType=select/cons_tres
SlurmdParameters=config_overrides
MpiDefault=none
MinJobAge=3600
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=test Nodes=localhost Default=YES State=UP
"""
# There is no accounting database, so no sacct.
SLURM = ["--profile", "slurm", "--", "--slurm-status-command", "squeue"]
# One job runs at a time, in a session of its own, whose id is the job's.
SUBMIT = """\
#!/bin/sh
setsid sh -c 'JOB_ID=$$; export JOB_ID; echo "$$ $0 $1 $2" >>requests.txt
  exec 9>node.lock; flock 9; exec "$3"' "$@" </dev/null >>jobs.log 2>&1 &
echo $!
"""
GENERIC = ["--profile", "generic", "--", "--cluster-generic-submit-cmd"]
GENERIC += ["sh submit.sh {threads} {resources.mem_mb} {resources.runtime}"]
TIMED_CLAIMS = ["starts_cost_the_same", "gaussian_start_is_fastest", "time_grows_slowly_with_d"]
STUDY = [sys.executable, "-m", "metaellip.cli", "study"]


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


def wait_for(what, probe, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.3)
    return found


def stop(process):
    process.terminate()
    try:
        process.wait(20)
    except subprocess.TimeoutExpired:
        process.kill()


def start(stack, name, *command):
    log = stack.enter_context(Path(f"{name}.log").open("w"))  # noqa: SIM115
    process = subprocess.Popen(command, stdout=log, stderr=log)
    stack.callback(stop, process)
    return process


def start_slurm(stack, folder):
    for name in ("state", "spool", "bin"):
        (folder / name).mkdir()
    conf = folder / "slurm.conf"
    conf.write_text(SLURM_CONF.format(dir=folder))
    # The job-step plugin drops SLURM_CONF before it calls srun.
    wrapper = folder / "bin/srun"
    wrapper.write_text(f'#!/bin/sh\nSLURM_CONF={conf} exec {shutil.which("srun")} "$@"\n')
    wrapper.chmod(0o755)
    os.environ.update(SLURM_CONF=str(conf), PATH=f"{folder}/bin:{os.environ['PATH']}")

    subprocess.run(["mungekey", "--create", f"--keyfile={folder}/munge.key"], check=True)
    files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
    options = [f"--{option}={folder}/munge.{suffix}" for option, suffix in files.items()]
    start(stack, "munged", "munged", "--foreground", "--force", *options)
    wait_for("munged", (folder / "munge.socket").exists)
    start(stack, "slurmctld", "slurmctld", "-D")
    start(stack, "slurmd", "slurmd", "-D", "-N", "localhost")
    wait_for("the node", lambda: output("sinfo", "-h", "-o", "%t") == ["idle"], 60)
    stack.callback(drain)


def drain():
    if jobs := output("squeue", "-h", "-o", "%i"):
        output("scancel", *jobs)
        wait_for("jobs to end", lambda: not output("squeue", "-h", "-o", "%i"), 90)


def assert_equal_tables(local, remote):
    """Their number. Timings aside, they must be equal to the last digit."""
    names = sorted(path.name for path in Path(local).glob("tables/*.csv"))
    assert "mise.csv" in names
    for name in names:
        one, other = (pd.read_csv(Path(side, "tables", name)) for side in (local, remote))
        if name == "claims.csv":
            one, other = (table[~table["claim"].isin(TIMED_CLAIMS)] for table in (one, other))
        untimed = [column for column in one if "seconds" not in column]
        pd.testing.assert_frame_equal(one[untimed], other[untimed], check_exact=True, obj=name)
    return len(names)


@contextmanager
def isolated():
    """Start this script again without a network, and work in a temporary folder."""
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    tools = ("slurmctld", "slurmd", "sbatch", "munged", "ip", "unshare")
    if os.geteuid() != 0 or not all(map(shutil.which, tools)):
        sys.exit("This needs root, and slurmctld, slurmd, slurm-client, munge and iproute2.")
    if "--isolated" not in sys.argv:
        os.execvp("unshare", ["unshare", "--net", "--uts", sys.executable, *sys.argv, "--isolated"])
    # Name lookups that ask for a configured address ignore 127.0.0.1, hence the second one.
    for command in ("hostname localhost", "ip link set lo up", "ip address add 127.0.0.2/8 dev lo"):
        subprocess.run(command.split(), check=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        Path("submit.sh").write_text(SUBMIT)
        try:
            yield Path(scratch)
        except BaseException:
            for log in [*Path().glob("*.log"), *Path().glob("*/logs/snakemake.log")]:
                print(f"--- {log}\n{log.read_text()[-4000:]}")
            raise
