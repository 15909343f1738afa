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
    """One zone in five has servers of its own. The others have four at a provider, inside or outside `test`."""
    for number in range(count):
        zone = name(number) + "."
        if number % 5 == 0:
            yield delegation(zone, [f"n{n:02}.{zone}" for n in range(own_servers(number))])
        else:
            yield delegation(zone, provider_hosts(number // 5 % PROVIDERS), None)


def own_servers(number: int) -> int:
    """One zone in a hundred is over 512 bytes."""
    return 2 if number % 100 else 11


def provider_hosts(number: int) -> list[str]:
    return [f"ns{n}.provider-{number:02}.{'example' if number % 2 else 'test'}." for n in range(1, 5)]


def provider_addresses(tld: str) -> str:
    hosts = [host for number in range(PROVIDERS) for host in provider_hosts(number) if host.endswith(tld)]
    return "".join(f"{host} A 127.0.0.9\n{host} AAAA 2001:db8::1\n" for host in hosts)


def sizes(number: int) -> dict[str, int]:
    """Header and question, NS records, and 44 bytes for each pair of addresses that a method counts."""
    if number % 5 == 0:
        hosts = own_servers(number)
        ns, pairs = 18 * hosts, (1, 1, 1, hosts, hosts)
    elif number // 5 % PROVIDERS % 2:
        ns, pairs = 37 + 3 * 18, (0, 0, 1, 0, 0)
    else:
        ns, pairs = 30 + 3 * 18, (1, 0, 1, 0, 4)
    methods = ["delegation03", "type1", "type2", "required_glue", "full"]
    computed = {method: 271 + ns + 44 * count for method, count in zip(methods, pairs, strict=True)}
    # The parent is not signed, so DNSSEC adds only the OPT record. No child answers, so there is no all_addresses.
    return computed | dict.fromkeys(["dnssec", "observed"], computed["full"] + 11)
