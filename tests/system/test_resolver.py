"""A critical condition holds if, and only if, a validating Unbound cannot resolve a name in the zone."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import dns.exception
import dns.flags
import dns.message
import dns.query
import dns.rcode
from random_delegations import (
    ALGORITHMS,
    BAD_COPIES,
    BROKEN_KEYS,
    DIGESTS,
    HOST_KINDS,
    INSECURE_PARENTS,
    KEY_KINDS,
    SERVERS,
    Lab,
    random_case,
    rare_cases,
)

from harness import Process
from harness.exporter import check, write_config

UNBOUND = "127.0.0.8"
CRITICAL = {"no_server_answers", "dnssec_broken"}
SEED, COUNT, TRIES = 1, 300, 5


def ask(name):
    """Asks until a reply comes, as a stub does: Unbound drops a reply that took it two seconds."""
    for _ in range(30):
        with suppress(dns.exception.Timeout):
            return dns.query.udp(dns.message.make_query(name, "A", want_dnssec=True), UNBOUND, timeout=1)
    raise TimeoutError(f"no reply for {name}")


def replies_of_unbound(folder, anchor, zones):
    """From a new process, since Unbound remembers a failure."""
    settings = [f"interface: {UNBOUND}", 'username: ""', 'chroot: ""', 'pidfile: ""', "use-syslog: no"]
    settings += [f"root-hints: {folder}/root.hints", "do-not-query-localhost: no", "do-ip6: no"]
    settings += [f'trust-anchor: "{anchor}"', "local-zone: test. nodefault", "log-servfail: yes"]
    # It would wait minutes for a silent server.
    settings += ["infra-cache-max-rtt: 2000", "outbound-msg-retry: 3"]
    (folder / "unbound.conf").write_text("\n".join(["server:", *settings, ""]))
    with Process(["unbound", "-d", "-c", folder / "unbound.conf"], folder / "unbound.log") as unbound:
        unbound.wait_until("it answers", lambda: dns.query.tcp(dns.message.make_query("localhost.", "A"), UNBOUND, 5))
        with ThreadPoolExecutor(100) as pool:
            return dict(zip(zones, pool.map(ask, [f"www.{zone}" for zone in zones]), strict=True))


def resolved_by_unbound(folder, anchor, zones):
    """The reply for each zone that resolves. Unbound may give up while it learns which address is silent."""
    resolved = {}
    for _ in range(TRIES):
        for zone, reply in replies_of_unbound(folder, anchor, [zone for zone in zones if zone not in resolved]).items():
            if reply.answer:
                resolved[zone] = reply
            else:
                assert reply.rcode() == dns.rcode.SERVFAIL, reply
    return resolved


def random_cases():
    chance = random.Random(SEED)
    return [random_case(chance, number) for number in range(COUNT)]


def test_the_cases_have_each_kind_and_verdict():
    cases = random_cases()
    verdicts = Counter(case.verdict() for case in cases)
    assert all(verdicts[verdict] >= COUNT / 10 for verdict in [None, *CRITICAL]), verdicts

    dead = [case for case in cases if case.verdict() == "no_server_answers"]
    assert {host.kind for case in dead for host in case.hosts} == set(HOST_KINDS)
    assert {server for case in dead for host in case.hosts for server in host.servers} >= {"lame", "silent"}

    alive = [case for case in cases if case not in dead]
    assert {host.kind for case in alive for host in case.hosts} == set(HOST_KINDS)
    assert {server for case in alive for host in case.hosts for server in host.servers} == set(SERVERS)
    assert {case.parent for case in alive if case.keys in BROKEN_KEYS} == {"test.", *INSECURE_PARENTS}

    validated = [case for case in alive if case.parent == "test."]
    assert {case.keys for case in validated} == set(KEY_KINDS)
    assert len({(case.keys, case.verdict()) for case in validated if case.keys in BAD_COPIES}) == 2 * len(BAD_COPIES)


def test_a_zone_is_critical_exactly_if_unbound_cannot_resolve_it(tmp_path, running):
    cases = random_cases() + rare_cases()
    zones = [case.zone for case in cases]
    lab = Lab(tmp_path, running, cases)
    config = write_config(tmp_path, zones, {"timeout": "500ms"}, measure=["full", "all_addresses"])
    conditions = {f"{report['zone']}.": set(report["conditions"]) for report in check(config)}
    resolved = resolved_by_unbound(tmp_path, lab.anchor, zones)

    differences = [
        f"exporter: {sorted(conditions[case.zone])}, Unbound resolves: {case.zone in resolved}, "
        f"as built: {case.verdict()}, {case}"
        for case in cases
        if conditions[case.zone] & CRITICAL != {case.verdict()} - {None}
        or (case.zone in resolved) != (case.verdict() is None)
        or ("dangling_nameserver" in conditions[case.zone]) != case.is_dangling()
    ]
    assert not differences, "\n".join(["", *differences])

    # Unbound would also resolve a zone whose algorithm or digest it does not know, but not call it secure.
    secure = [case for case in cases if case.zone in resolved and resolved[case.zone].flags & dns.flags.AD]
    assert {case.algorithm for case in secure} == set(ALGORITHMS)
    assert {case.digests[0] for case in secure} == set(DIGESTS)
