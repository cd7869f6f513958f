"""An R process that has sourced a user's file, and calls its functions on request.

Values travel through two pipes, in the machine's own binary form, so no digit is lost and nothing
is ever parsed as code. Each starts with two integers: a tag for its type, and its length.
"""

import atexit
import contextlib
import os
import select
import shutil
import struct
import subprocess
import threading
from pathlib import Path
from typing import IO, Any

import numpy as np

from metaellip.study.running import exit_status

SERVER = Path(__file__).with_name("r_server.R")
_NULL, _LOGICAL, _DOUBLE, _TEXT, _LIST, _MATRIX = range(1, 7)


class RError(Exception):
    """R code raised an error, or the R process ended."""


def _encoded(value: Any) -> bytes:
    """A list of numbers, of texts or of booleans becomes a vector, and any other an R list."""
    if value is None:
        return struct.pack("ii", _NULL, 0)
    if isinstance(value, np.ndarray):
        vector = struct.pack("ii", _DOUBLE, value.size) + value.astype(float).tobytes("F")
        return struct.pack("ii", _MATRIX, len(value)) * (value.ndim == 2) + vector
    keys = list(value) if isinstance(value, dict) else None
    items = list(value.values()) if keys is not None else value
    items = items if isinstance(items, list) else [items]
    kinds = set(map(type, items)) if keys is None else {dict}
    if kinds <= {int, float}:
        return _encoded(np.array(items, dtype=float))
    if kinds == {bool}:
        return struct.pack(f"ii{len(items)}i", _LOGICAL, len(items), *items)
    if kinds == {str}:
        texts = (struct.pack("i", len(text)) + text for text in map(str.encode, items))
        return struct.pack("ii", _TEXT, len(items)) + b"".join(texts)
    return struct.pack("ii", _LIST, len(items)) + b"".join(map(_encoded, [keys or None, *items]))


def _decoded(stream: IO[bytes]) -> Any:
    """An array, a list of texts or a dict. `struct.error` means that the stream has ended."""

    def read(layout: str) -> Any:
        return struct.unpack(layout, stream.read(struct.calcsize(layout)))

    tag, count = read("ii")
    if tag == _DOUBLE:
        return np.frombuffer(read(f"{8 * count}s")[0])
    if tag == _TEXT:
        return [os.fsdecode(read(f"{read('i')[0]}s")[0]) for _ in range(count)]
    return {key: _decoded(stream) for key in _decoded(stream)}


def _pass_on(output: IO[bytes]) -> None:
    """What R prints goes to our standard error, which in a worker is the current job's log."""
    with output, contextlib.suppress(OSError):
        while text := os.read(output.fileno(), 65536):
            os.write(2, text)


class RProcess:
    """`loaded` has the code's `files` and `packages`, and functions' `arguments` and `defaults`."""

    def __init__(self, script: Path) -> None:
        if not (program := shutil.which("Rscript")):
            raise RError(
                "R is not installed: there is no Rscript on the PATH. Install r-base-core (Debian "
                "and Ubuntu) or r-base (conda-forge), or on a cluster load its module"
            )
        (asked, asking), (hearing, heard) = os.pipe(), os.pipe()
        self._process = subprocess.Popen(
            [program, SERVER, f"/dev/fd/{asked}", f"/dev/fd/{heard}", script],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            pass_fds=(asked, heard),
        )
        os.close(asked)
        os.close(heard)
        self._requests, self._replies = os.fdopen(asking, "wb"), os.fdopen(hearing, "rb")
        self._printer = threading.Thread(target=_pass_on, args=[self._process.stdout], daemon=True)
        self._printer.start()
        atexit.register(self.close)
        reply = self._exchange(b"")
        if "error" in reply:
            self.close()
            raise RError(*reply["error"])
        self.loaded: dict[str, Any] = reply["value"]

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def call(self, name: str, arguments: dict[str, Any], seed: int) -> dict[str, Any]:
        """The `value`, or else the `error` and its `calls`.

        With either come the `warnings`, the `unseen` files that it sourced, and those `written`.
        """
        return self._exchange(_encoded({"name": name, "arguments": arguments, "seed": seed}))

    def _exchange(self, request: bytes) -> dict[str, Any]:
        with contextlib.suppress(BrokenPipeError, struct.error):
            self._requests.write(request)
            self._requests.flush()
            # R's own children can keep the pipe open after R has died.
            while self.is_running:
                if select.select([self._replies], [], [], 0.5)[0]:
                    return dict(_decoded(self._replies))
        self.close()
        status = self._process.returncode
        # A failure with an OSError is tried again.
        kind = ChildProcessError if exit_status.is_from_outside(status) else RError
        raise kind(f"R {exit_status.in_words(status)}")

    def close(self) -> None:
        """End the process. R quits when its requests end."""
        atexit.unregister(self.close)
        with contextlib.suppress(BrokenPipeError):
            self._requests.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        self._process.kill()
        self._process.wait()
        self._printer.join(1)
        self._replies.close()
