"""Signals, sent as a terminal sends them: to the command and all its workers."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

# Each command says "busy" once it is. None would end within a minute.
BUSY = """
import hashlib, os, sys, tempfile, time
from lpauction.cli import main
from lpauction.core.temporary import scratch

def nap(seconds):
    if seconds > 1:
        tempfile.mkdtemp()
        print("busy", flush=True)
    time.sleep(seconds)

@main.command()
def compiled():
    with scratch():
        print("busy", flush=True)
        hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)  # Like a kernel: C, without the GIL.

@main.command()
def swallowing():
    class Callback:
        def __del__(self):
            print("busy", flush=True)
            time.sleep(60)
    with scratch():
        Callback()
        time.sleep(60)

@main.command()
def loky():
    from lpauction.engines import chunks
    chunks._WORTH_SPAWNING, chunks.cores = 0, lambda: 2
    list(chunks.in_processes(nap, [0, 0, 0, 60, 60, 60, 60, 60, 60, 60, 60]))

@main.command()
def dask():
    from lpauction.logs.dask import connected
    with connected(1, None) as cluster:
        cluster.client.submit(nap, 60).result()

main()
"""


@pytest.mark.parametrize(
    ("work", "number"),
    [
        ("compiled", signal.SIGTERM),
        ("swallowing", signal.SIGHUP),
        ("loky", signal.SIGINT),
        ("loky", signal.SIGHUP),
        ("dask", signal.SIGINT),
    ],
)
def test_a_signal_ends_any_work_and_leaves_nothing(tmp_path, work, number):
    with subprocess.Popen(
        [sys.executable, "-c", BUSY, work],
        env={**os.environ, "TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            assert "busy" in process.stdout.readline()
            os.killpg(process.pid, number)
            # The pipes close only when the last worker has gone too.
            said = process.communicate(timeout=20)[1]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert (process.returncode, said.replace("Interrupted.\n", "")) == (128 + number, "")
    assert not list(tmp_path.iterdir())
