"""A registry on loopback: the root, and up to 26 servers for `test`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from string import ascii_lowercase

from harness.nameserver import ROOT_APEX, NameServer, ds_record

from . import zones


def apex(addresses: Sequence[str]) -> str:
    hosts = zip(ascii_lowercase, addresses, strict=False)
    return "".join(f"test. NS {letter}.nic.test.\n{letter}.nic.test. A {address}\n" for letter, address in hosts)


@contextmanager
def registry(
    folder: Path, count: int, addresses: Sequence[str] = ("127.0.0.2", "127.0.0.3"), ds: str = ""
) -> Iterator[NameServer]:
    """Yields the server of `test`, which is signed if it has DS records."""
    root = ROOT_APEX + apex(addresses) + zones.provider_addresses("example.")
    test = apex(addresses) + zones.provider_addresses("test.") + "".join(zones.registry(count)) + ds
    with (
        NameServer(folder, ["127.0.0.1"], {".": root}, software="nsd"),
        NameServer(folder, addresses, {"test.": test}, signed=["test."] if ds else [], software="nsd") as parent,
    ):
        yield parent


def children(folder: Path, count: int, signed: Iterable[int] = ()) -> NameServer:
    """The zones' own server."""
    served = {zones.name(number) + ".": zones.records(number) for number in range(count)}
    names = [zones.name(number) + "." for number in signed]
    return NameServer(folder, [zones.CHILD_ADDRESS], served, names, software="nsd", algorithm="ECDSAP256SHA256")


def ds_records(server: NameServer) -> str:
    return "".join(f"{zone} DS {ds_record(key, 2)}\n" for zone, key in server.keys.items())
