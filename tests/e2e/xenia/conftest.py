import signal
import time
from types import SimpleNamespace

import pytest

from harness.netns import why_unavailable

from .editor import start_editing
from .testbed import Testbed


@pytest.fixture
def testbed(tmp_path):
    with Testbed(tmp_path) as testbed:
        yield testbed


@pytest.fixture(scope="session")
def left_alone(tmp_path_factory):
    """Sessions that wait out the program's own deadlines while the other tests run."""
    why_unavailable()  # it can gain a user namespace only while there are no threads
    with Testbed(tmp_path_factory.mktemp("left_alone")) as testbed:
        idle = testbed.session("input", relay=testbed.relay("--idle-timeout", 10))
        dead_technician, dead_host, stalled = (testbed.session("input") for _ in range(3))
        for frozen in (dead_technician[1], dead_host[0], stalled[1]):
            frozen.signal(signal.SIGSTOP)
        stalled[0].type("yes $(seq 99) | head -c 20000000; echo =$((6*7))=\r")
        yield SimpleNamespace(
            since=time.monotonic(),
            testbed=testbed,
            idle=idle,
            expiring=start_editing(testbed, 15),
            dead_technician=dead_technician,
            dead_host=dead_host,
            stalled=stalled,
        )


@pytest.fixture(scope="session", autouse=True)
def _start_waiting_early(request):
    if any("left_alone" in item.fixturenames for item in request.session.items):
        request.getfixturevalue("left_alone")
