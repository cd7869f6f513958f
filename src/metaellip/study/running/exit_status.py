"""What the exit status of a process says of its end. A negative status is a signal."""

import signal

# These signals come from the user, the scheduler or a lack of memory.
_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP", "SIGXCPU", "SIGXFSZ")


def _signal_name(status: int) -> str:
    return next((known.name for known in signal.Signals if known == -status), f"signal {-status}")


def in_words(status: int) -> str:
    """What the process did, as in "exited with status 3"."""
    if status >= 0:
        return f"exited with status {status}"
    name = _signal_name(status)
    if name == "SIGKILL":
        return "was killed by SIGKILL, perhaps for lack of memory"
    return f"was killed by {name}"


def is_from_outside(status: int) -> bool:
    """Whether the process was not to blame, so that another try may succeed."""
    return _signal_name(status) in _OUTSIDE
