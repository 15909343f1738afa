"""Against real name servers, with dnspython's encoder as a second implementation."""

import json
import os
import pty
import random
import subprocess

import dns.message
import dns.name
import dns.query
import dns.rrset
import pytest

from harness import ROOT, wait_for
from harness.exporter import BINARY, Daemon, check, run, samples, sizes, write_config
from harness.nameserver import SOFTWARE, TEST_APEX, NameServer, delegation

DS = "DS 1 13 2 " + "ab" * 32


def own_hosts(zone, count):
    return delegation(zone, [f"n{n:02}.{zone}" for n in range(count)])


def longest_name(zone):
    name = dns.name.from_text(zone)
    while (room := 255 - len(name.to_wire())) > 1:
        name = dns.name.from_text("_" * (min(63, room - 1) - (room == 65)), name)
    return name


def encoded_size(zone, hosts, glue):
    message = dns.message.make_query(longest_name(zone), "NS")
    message.authority = [dns.rrset.from_text(zone, 0, "IN", "NS", *hosts)]
    for host in glue:
        message.additional += [dns.rrset.from_text(host, 0, "IN", "A", "127.0.0.9")]
        message.additional += [dns.rrset.from_text(host, 0, "IN", "AAAA", "2001:db8::1")]
    return len(message.to_wire(max_size=65535))


def test_sizes_equal_a_second_encoder_and_the_servers_own_reply(parent, tmp_path):
    chance = random.Random(512)
    zones = {}
    for number in range(120):
        zone = f"{'z' * chance.randint(1, 55)}{number}.{chance.choice(['', 'deep.', 'a.b.'])}test."
        domains = chance.sample([zone, f"dns.{zone}", "isp.test.", "cloud.other-isp.test."], chance.randint(1, 4))
        count = chance.choice([1, 2, 3, 5, 8, 13, 40, 88])
        zones[zone] = [f"{'nS' * chance.randint(1, 9)}{n}.{chance.choice(domains)}" for n in range(count)]
    parent("".join(delegation(zone, hosts) for zone, hosts in zones.items()), signed=["test."])

    for (zone, hosts), report in zip(zones.items(), check(write_config(tmp_path, list(zones))), strict=True):
        got = sizes(report)
        in_domain = [host for host in hosts if host.endswith(zone)]
        assert got["delegation03"] == encoded_size(zone, hosts, hosts[:1])
        assert got["required_glue"] == encoded_size(zone, hosts, in_domain)
        # The other hosts are the parent's own data, under no cut, and BIND does not send that as glue.
        assert got["full"] == encoded_size(zone, hosts, in_domain if SOFTWARE == "bind" else hosts)
        query = dns.message.make_query(longest_name(zone), "NS", want_dnssec=True)
        sent = len(dns.query.tcp(query, "127.0.0.2", timeout=5).wire)
        # Only NSD compresses as well as can be done.
        if SOFTWARE == "nsd":
            assert got["observed"] == got["dnssec"] == sent, zone
        assert got["dnssec"] <= got["observed"]


def test_a_signed_referral_without_glue_or_tc_is_reported(parent, tmp_path, running):
    """The failure of draft-andrews-dnsop-glue-is-not-optional: DS and RRSIG leave no room for glue."""
    hosts = [f"servers{n}.site{n}.dns.agency.test." for n in range(4)]
    # NSD sets TC when no A record fits, but not when no AAAA record does. Knot and BIND set it for both.
    glue = "".join(f"{host} AAAA 2001:db8::1\n" for host in hosts)
    parent(delegation("agency.test.", hosts, None) + f"{glue}agency.test. {DS}\n", signed=["test."])
    query = dns.message.make_query(hosts[0], "A", want_dnssec=True, payload=512)
    reply = dns.query.udp(query, "127.0.0.2", timeout=5)
    is_truncated = bool(reply.flags & dns.flags.TC)
    assert not reply.additional
    assert is_truncated == (SOFTWARE != "nsd")

    daemon = running(
        Daemon(
            tmp_path, "--config.file", write_config(tmp_path, ["agency.test"]), "--log.format=json", "--log.level=debug"
        )
    )
    daemon.settle()
    results = {labels["probe"]: labels["result"] for labels, _ in samples(daemon.metrics(), "probe_servers")}
    assert results["dnssec512"] == ("truncated" if is_truncated else "required_glue_absent")
    logged = [json.loads(line) for line in daemon.log.read_text().splitlines() if "required_glue_absent" in line]
    assert [(event["server"], event["missing"].count(" A")) for event in logged] == [("127.0.0.2", 4)][is_truncated:]


def test_awkward_names(parent, tmp_path):
    longest = ".".join(["l" * 63] * 3 + ["l" * 56, "test."])
    cuts = ["0/25.2.test.", "_x.test.", "xn--bcher-kva.test.", "co.test.", longest, longest[1:]]
    records = "".join(delegation(zone, ["ns.test."], None) for zone in cuts)
    records += (
        'text.test. TXT "x"\n*.wild.test. A 127.0.0.9\n*.alias.test. CNAME co.test.\nmoved.test. DNAME co.test.\n'
    )
    parent(records, {"co.test.": "co.test. NS ns.test.\n" + own_hosts("shop.co.test.", 2)})
    expected = {
        "0/25.2.test": ("test", 304),
        "_X.test.": ("test", 304),
        "bücher.test": ("test", 304),
        longest: ("test", 304),
        longest[1:]: ("test", 303),
        "co.test": ("test", 304),
        "shop.co.test": ("co.test", 351),
        **dict.fromkeys(
            ["2.test", "text.test", "a.wild.test", "a.alias.test", "moved.test", "shop.moved.test", "none.co.test"]
        ),
    }
    for (zone, wanted), report in zip(expected.items(), check(write_config(tmp_path, list(expected))), strict=True):
        got = report["error"]["reason"] if report["error"] else (report["parent"], sizes(report)["delegation03"])
        assert got == (wanted or "not_delegated"), zone


def test_an_address_without_a_route_is_not_no_answer(parent, tmp_path):
    parent(own_hosts("kid.test.", 2))
    zone = {"name": "kid.test", "parent": {"name": "test", "servers": ["127.0.0.2", "2001:db8::53"]}}
    [report] = check(write_config(tmp_path, [zone]))
    assert report["probes"]["udp512"] == {"complete": 1}


def test_a_change_is_logged_and_values_outlive_an_outage(parent, tmp_path, running):
    server = parent(own_hosts("kid.test.", 2))
    config = write_config(tmp_path, ["kid.test"], interval="200ms", stale_after="3s", measure=["delegation03"])
    daemon = running(Daemon(tmp_path, "--config.file", config))
    daemon.settle()

    def values(name):
        return [value for _, value in samples(daemon.metrics(), name)]

    server.update("test.", TEST_APEX + own_hosts("kid.test.", 3))
    wait_for("the new size", lambda: values("size_bytes") == [369])
    [line] = [line for line in daemon.log.read_text().splitlines() if "Delegation changed" in line]
    assert 'added="NS n02.kid.test, n02.kid.test A' in line and "size_before=351 size_after=369" in line
    server.stop()
    wait_for("the failure", lambda: values("check_success") == [0])
    assert values("size_bytes") == [369]
    wait_for("the values to go", lambda: not values("size_bytes"))
    server.start()
    wait_for("the recovery", lambda: values("size_bytes") == [369])
    assert values("delegation_changes_total") == [1]


@pytest.mark.parametrize(
    ("plan", "status", "size"),
    [
        (["--add-ns", "n10.kid.test/127.0.0.9"], 1, 513),
        (["--add-ns", "ns.test", "--remove-ns", "N00.kid.test."], 0, 494),
        (["--remove-ns", "absent.kid.test"], 3, None),
    ],
)
def test_a_plan_decides_the_exit_status(parent, tmp_path, plan, status, size):
    parent(own_hosts("kid.test.", 10))
    config = write_config(tmp_path, ["kid.test"])
    result = run("check", "--config.file", config, *plan)
    assert result.returncode == status
    if size:
        [report] = check(config, *plan)
        assert (sizes(report)["delegation03"], sizes(report["plan"])["delegation03"]) == (495, size)
        assert "Today and the plan" in result.stdout


def test_many_zones_give_a_table_and_a_terminal_gets_colour(parent, tmp_path, running):
    children = {zone: own_hosts(zone, count) for zone, count in {"a.test.": 2, "b.test.": 60, "c.test.": 11}.items()}
    parent("".join(children.values()))
    running(NameServer(tmp_path, ["127.0.0.9"], children))
    command = [BINARY, "check", "--config.file", write_config(tmp_path, ["a.test", "b.test", "c.test"])]
    piped = run(*command[1:])
    assert [line.split()[:3] for line in piped.stdout.splitlines()[3:6]] == [
        ["b.test", "1395", "-883"],
        ["c.test", "513", "-1"],
        ["a.test", "351", "161"],
    ]
    assert (piped.returncode, piped.stderr) == (2, "")
    for no_color, is_coloured in [("", True), ("1", False)]:
        ours, theirs = pty.openpty()
        subprocess.run(command, stdout=theirs, stderr=theirs, env={"TERM": "xterm", "NO_COLOR": no_color}, check=False)
        screen = os.read(ours, 65536)
        assert (b"\x1b[31mOver 1232 bytes" in screen, b"/3 zones" in screen) == (is_coloured, True)


def test_a_list_too_long_for_its_rate_limit_is_warned_of(parent, tmp_path, running):
    parent("")
    config = write_config(tmp_path, [f"z{n}.test" for n in range(400)], {"queries_per_second": 5}, interval="1m")
    daemon = running(Daemon(tmp_path, "--config.file", config))
    wait_for("the warning", lambda: "cannot be checked within their interval" in daemon.log.read_text())
    assert "parent=test zones=400 servers=1" in daemon.log.read_text()


def test_promtool_accepts_the_metrics(tmp_path, running):
    demo = running(Daemon(tmp_path, "demo"))
    demo.settle()
    for text in (demo.metrics(), (ROOT / "src/metrics/golden.prom").read_text()):
        result = subprocess.run(
            ["promtool", "check", "metrics"], input=text, capture_output=True, text=True, check=False
        )
        assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_signed_addresses_that_do_not_fit_while_tcp_is_down_are_no_change(parent, tmp_path, running):
    """Over UDP there may be room for a host's AAAA record, and not for its signature."""
    hosts = [f"ns{n}.provider.test." for n in range(4)]
    zones = {f"z{count}.test": hosts[:count] for count in range(1, 5)}
    addresses = "".join(f"{host} A 127.0.0.9\n{host} AAAA 2001:db8::1\n" for host in hosts)
    parent("".join(delegation(f"{zone}.", own, None) for zone, own in zones.items()) + addresses, signed=["test."])
    measures = ["full", "dnssec", "observed"]
    config = write_config(tmp_path, list(zones), {"timeout": "500ms"}, interval="200ms", measure=measures)
    daemon = running(Daemon(tmp_path, "--config.file", config))
    daemon.settle()
    before = samples(daemon.metrics(), "size_bytes")

    chain = "chain in { type filter hook input priority 0; tcp dport 53 reject with tcp reset; }"
    subprocess.run(["nft", f"table ip no_tcp {{ {chain}; }}"], check=True)
    try:
        daemon.wait_until("UDP is used", lambda: daemon.metrics().count('finding="tcp_unavailable"} 1') == len(zones))
        text = daemon.metrics()
    finally:
        subprocess.run(["nft", "delete table ip no_tcp"], check=True)
    assert [changes for _, changes in samples(text, "delegation_changes_total")] == [0] * len(zones)
    assert samples(text, "size_bytes") == before
