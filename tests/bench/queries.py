"""The queries that a parent and the zones' providers receive from the daemon, round by round."""

import statistics
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from harness import wait_for
from harness.exporter import BINARY, Daemon, write_config
from harness.nameserver import ROOT_APEX, NameServer, delegation

from . import zones
from .capture import QueryCapture
from .scale import require_no_failure

ZONES = 5000
ROUNDS_AFTER_START = 10
STEADY_ROUNDS = 5
PARENT = [f"127.0.1.{number}" for number in range(1, 27)]
PROVIDERS = {
    f"{name}.example.": [f"127.0.{network}.{number}" for number in range(1, 9)]
    for network, name in enumerate(["alpha", "beta", "gamma", "delta"], 2)
}


@dataclass
class Round:
    parent: int
    busiest_parent_address: int
    providers: int

    @staticmethod
    def of(received: Counter[str]) -> "Round":
        at_parent = [received[address] for address in PARENT]
        at_providers = [received[address] for addresses in PROVIDERS.values() for address in addresses]
        return Round(sum(at_parent), max(at_parent), sum(at_providers))


def hosts(domain: str, addresses: list[str]) -> list[str]:
    """Each has two of the addresses."""
    return [f"ns{number}.{domain}" for number in range(len(addresses) // 2)]


def address_records(domain: str, addresses: list[str]) -> str:
    return "".join(f"ns{number // 2}.{domain} A {address}\n" for number, address in enumerate(addresses))


@contextmanager
def servers(folder: Path) -> Iterator[None]:
    apex = delegation("test.", hosts("nic.test.", PARENT), None) + address_records("nic.test.", PARENT)
    root, test = ROOT_APEX + apex, apex
    with ExitStack() as running:
        for first, (domain, addresses) in enumerate(PROVIDERS.items()):
            names = [f"{zones.name(number)}." for number in range(first, ZONES, len(PROVIDERS))]
            children = {name: delegation(name, hosts(domain, addresses), None) for name in names}
            root += address_records(domain, addresses)
            test += "".join(children.values())
            running.enter_context(NameServer(folder, addresses, children, software="nsd"))
        running.enter_context(NameServer(folder, PARENT, {"test.": test}, software="nsd"))
        running.enter_context(NameServer(folder, ["127.0.0.1"], {".": root}, software="nsd"))
        yield


def await_checks(daemon: Daemon, count: int) -> None:
    wait_for(f"{count} checks", lambda: daemon.own("check_duration_seconds_count") >= count, 600, pause=0.1)


def count_rounds(binary: Path, config: Path) -> list[Round]:
    """The start comes first. A round ends when as many more checks have ended as there are zones."""
    rounds = []
    before: Counter[str] = Counter()
    with QueryCapture() as capture, Daemon(config.parent, "--config.file", config, binary=binary) as daemon:
        for number in range(1 + ROUNDS_AFTER_START):
            await_checks(daemon, (number + 1) * ZONES)
            received = capture.so_far()
            rounds.append(Round.of(received - before))
            before = received
        print(
            f"{binary}: {before.total():,} queries received, {daemon.own('queries_total'):,.0f} sent by its own count"
        )
        require_no_failure(daemon)
    return rounds


def steady(counts: list[int]) -> float:
    return statistics.median(counts[-STEADY_ROUNDS:])


def report(rounds: list[Round]) -> None:
    print(f"  {'round':8}{'parent':>10}{'its busiest address':>22}{'providers':>12}")
    for number, one in enumerate(rounds):
        print(f"  {number or 'start':<8}{one.parent:10,}{one.busiest_parent_address:22,}{one.providers:12,}")
    at_parent, at_providers = [one.parent for one in rounds], [one.providers for one in rounds]
    print(f"  {'all':8}{sum(at_parent):10,}{'':22}{sum(at_providers):12,}")
    print(f"  {'steady':8}{steady(at_parent):10,.0f}{'':22}{steady(at_providers):12,.0f}")
    print(f"  the parent's worst round to its steady one: {max(at_parent) / steady(at_parent):.2f}", flush=True)


def compare(folder: Path, baseline: Path | None) -> None:
    # With a long timeout, a busy machine causes no retries. Few checks at once keep the rounds apart.
    dns = {"timeout": "10s", "concurrency": 32}
    config = write_config(folder, [zones.name(number) for number in range(ZONES)], dns, interval="8s")
    at_providers = []
    with servers(folder):
        for binary in [BINARY, baseline] if baseline else [BINARY]:
            rounds = count_rounds(binary, config)
            report(rounds)
            at_providers.append(steady([one.providers for one in rounds]))
    if baseline:
        print(f"the providers' steady round to the baseline's: {at_providers[0] / at_providers[1]:.3f}")
