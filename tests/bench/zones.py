"""Made-up zones for the benchmark and the soak test."""

import random
from collections.abc import Iterator

from harness.nameserver import ROOT_APEX, delegation

PROVIDERS = 100


def root_like(count: int) -> tuple[str, dict[str, str]]:
    """A root with `count` signed TLDs of 3 to 8 in-domain servers, and the TLDs' own zones."""
    chance = random.Random(1)
    children = {}
    for number in range(count):
        tld = f"tld{number}."
        hosts = [f"{letter}.nic.{tld}" for letter in "abcdefgh"[: chance.randint(3, 8)]]
        children[tld] = delegation(tld, hosts, "127.0.0.3")
    signers = "".join(f"{tld} DS 1 8 2 {'ab' * 32}\n" for tld in children)
    return ROOT_APEX + "".join(children.values()) + signers, children


def name(number: int) -> str:
    return f"customer-{number}.test"


def registry(count: int) -> Iterator[str]:
    """One zone in five has two servers of its own. The others have four at a provider, inside or outside `test`."""
    for number in range(count):
        zone = name(number) + "."
        if number % 5 == 0:
            yield delegation(zone, [f"ns1.{zone}", f"ns2.{zone}"])
        else:
            yield delegation(zone, provider_hosts(number // 5 % PROVIDERS), None)


def provider_hosts(number: int) -> list[str]:
    return [f"ns{n}.provider-{number:02}.{'example' if number % 2 else 'test'}." for n in range(1, 5)]


def provider_addresses(tld: str) -> str:
    hosts = [host for number in range(PROVIDERS) for host in provider_hosts(number) if host.endswith(tld)]
    return "".join(f"{host} A 127.0.0.9\n{host} AAAA 2001:db8::1\n" for host in hosts)


def size(number: int) -> int:
    """By delegation03: header and question, NS records, and two addresses unless the hosts are outside."""
    if number % 5 == 0:
        return 271 + 2 * 18 + 44
    return 271 + 37 + 3 * 18 if number // 5 % PROVIDERS % 2 else 271 + 30 + 3 * 18 + 44
