from contextlib import ExitStack

import pytest

from harness.nameserver import ROOT_APEX, TEST_APEX, NameServer


@pytest.fixture
def running():
    """Takes processes, and stops them after the test."""
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def parent(tmp_path, running):
    """Starts the root, and a server for `test` with the given records."""

    def start(records, others=None, **options):
        running(NameServer(tmp_path, ["127.0.0.1"], {".": ROOT_APEX + TEST_APEX}))
        return running(NameServer(tmp_path, ["127.0.0.2"], {"test.": TEST_APEX + records, **(others or {})}, **options))

    return start
