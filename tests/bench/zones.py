"""Made-up zones for the benchmark and the soak test."""

import random
from collections.abc import Iterator

from harness.nameserver import ROOT_APEX, delegation

PROVIDERS = 100
CHILD_ADDRESS = "127.0.0.9"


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


def hosts(number: int) -> list[str]:
    """One zone in five has servers of its own. The others have four at a provider, inside or outside `test`."""
    if number % 5 == 0:
        return [f"n{n:02}.{name(number)}." for n in range(own_servers(number))]
    return provider_hosts(number // 5 % PROVIDERS)


def records(number: int) -> str:
    """They are the same in the parent and in the zone itself."""
    return delegation(name(number) + ".", hosts(number), CHILD_ADDRESS if number % 5 == 0 else None)


def registry(count: int) -> Iterator[str]:
    return map(records, range(count))


def own_servers(number: int) -> int:
    """One zone in a hundred is over 512 bytes."""
    return 2 if number % 100 else 11


def provider_hosts(number: int) -> list[str]:
    return [f"ns{n}.provider-{number:02}.{'example' if number % 2 else 'test'}." for n in range(1, 5)]


def provider_addresses(tld: str) -> str:
    hosts = [host for number in range(PROVIDERS) for host in provider_hosts(number) if host.endswith(tld)]
    return "".join(f"{host} A {CHILD_ADDRESS}\n{host} AAAA 2001:db8::1\n" for host in hosts)


def sizes(number: int, dnssec_bytes: int) -> dict[str, int]:
    """Header and question, NS records, and 44 bytes for each pair of addresses that a method counts."""
    if number % 5 == 0:
        own = own_servers(number)
        ns, pairs = 18 * own, (1, 1, 1, own, own)
    elif number // 5 % PROVIDERS % 2:
        ns, pairs = 37 + 3 * 18, (0, 0, 1, 0, 0)
    else:
        ns, pairs = 30 + 3 * 18, (1, 0, 1, 0, 4)
    methods = ["delegation03", "type1", "type2", "required_glue", "full"]
    computed = {method: 271 + ns + 44 * count for method, count in zip(methods, pairs, strict=True)}
    # With no question, the first NS record has the zone's whole name in place of a pointer.
    computed["all_addresses"] = 12 + len(name(number)) + ns + 44 * len(hosts(number))
    # The OPT record has 11 bytes.
    return computed | dict.fromkeys(["dnssec", "observed"], computed["full"] + 11 + dnssec_bytes)
