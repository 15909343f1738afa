"""A registry on loopback: the root, and up to 26 servers for `test`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from string import ascii_lowercase

from harness.nameserver import ROOT_APEX, NameServer

from . import zones


def apex(addresses: Sequence[str]) -> str:
    hosts = zip(ascii_lowercase, addresses, strict=False)
    return "".join(f"test. NS {letter}.nic.test.\n{letter}.nic.test. A {address}\n" for letter, address in hosts)


@contextmanager
def registry(folder: Path, count: int, addresses: Sequence[str] = ("127.0.0.2", "127.0.0.3")) -> Iterator[NameServer]:
    """Yields the server of `test`."""
    root = ROOT_APEX + apex(addresses) + zones.provider_addresses("example.")
    test = apex(addresses) + zones.provider_addresses("test.") + "".join(zones.registry(count))
    with (
        NameServer(folder, ["127.0.0.1"], {".": root}, software="nsd"),
        NameServer(folder, addresses, {"test.": test}, software="nsd") as parent,
    ):
        yield parent


def children(folder: Path, count: int) -> NameServer:
    """The zones' own server."""
    served = {zones.name(number) + ".": zones.records(number) for number in range(count)}
    return NameServer(folder, [zones.CHILD_ADDRESS], served, software="nsd")
