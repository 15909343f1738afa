"""A registry on loopback: the root, and two servers for `test`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness.nameserver import ROOT_APEX, NameServer

from . import zones

TEST_APEX = "test. NS a.nic.test.\ntest. NS b.nic.test.\na.nic.test. A 127.0.0.2\nb.nic.test. A 127.0.0.3\n"


@contextmanager
def registry(folder: Path, count: int) -> Iterator[NameServer]:
    """Yields the server of `test`."""
    root = ROOT_APEX + TEST_APEX + zones.provider_addresses("example.")
    test = TEST_APEX + zones.provider_addresses("test.") + "".join(zones.registry(count))
    with (
        NameServer(folder, ["127.0.0.1"], {".": root}, software="nsd"),
        NameServer(folder, ["127.0.0.2", "127.0.0.3"], {"test.": test}, software="nsd") as parent,
    ):
        yield parent


def children(folder: Path, count: int) -> NameServer:
    """The zones' own server."""
    served = {zones.name(number) + ".": zones.records(number) for number in range(count)}
    return NameServer(folder, [zones.CHILD_ADDRESS], served, software="nsd")
