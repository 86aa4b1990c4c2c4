import subprocess
import sys

import pytest

SCRIPT = """
import signal, sys, time
from fastda.jobs.signals import exit_on_sigterm

class Interrupted:
    def __del__(self):
        signal.raise_signal(signal.{name})
        time.sleep(0.01)

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with exit_on_sigterm():
        Interrupted()
        time.sleep(20)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.parametrize(("name", "code"), [("SIGTERM", 143), ("SIGINT", 130)])
def test_a_signal_that_arrives_in_a_finaliser_is_not_lost(name, code):
    done = subprocess.run([sys.executable, "-c", SCRIPT.format(name=name)], capture_output=True)
    assert (done.returncode, done.stderr) == (code, b"")
