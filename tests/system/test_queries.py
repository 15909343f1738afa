"""Whom `check` asks, and what the operator is told of the queries that a list costs."""

import json
import os
import pty
import socket
import subprocess

import dns.message
import dns.query
import pytest

from bench.capture import QueryCapture
from harness import wait_for
from harness.exporter import BINARY, Daemon, check, run, write_config
from harness.nameserver import ROOT_APEX, NameServer, delegation

PARENT = ["127.0.0.2", "127.0.0.3"]
APEX = "test. NS ns.test.\nns.test. A 127.0.0.2\nns.test. A 127.0.0.3\n"
FAST = {"timeout": "200ms", "attempts": 1}


def kid(zone, count=2):
    return delegation(zone, [f"n{n:02}.{zone}" for n in range(count)])


def asked(report):
    return [server["address"] for server in report["servers"]]


@pytest.fixture
def tree(tmp_path, running):
    """Starts the root, and `test` on two addresses."""

    def start(records):
        running(NameServer(tmp_path, ["127.0.0.1"], {".": ROOT_APEX + APEX}))
        running(NameServer(tmp_path, PARENT, {"test.": APEX + records}))

    return start


def test_a_given_server_tells_the_parents_name_where_there_is_no_root(tmp_path, running):
    names = ["a.test", "a.empty.test", "a.alias.test", "a.co.test"]
    test = APEX + "alias.test. CNAME x.co.test.\nco.test. NS ns.test.\n" + "".join(kid(f"{n}.") for n in names[:3])
    running(NameServer(tmp_path, PARENT, {"test.": test, "co.test.": "co.test. NS ns.test.\n" + kid("a.co.test.")}))
    # The typed address needs no place in allow_networks.
    config = write_config(tmp_path, [], {**FAST, "allow_networks": []})
    reports = check(config, names[0], "@127.0.0.3", *names[1:])
    assert [report["parent"] for report in reports] == ["test", "test", "test", "co.test"]
    assert [asked(report) for report in reports] == [["127.0.0.3"]] * 4
    assert reports[0]["sizes"]["delegation03"]["bytes"] == 271 + 2 * 18 + 44


def test_a_given_server_may_have_a_name_and_a_port_and_replaces_a_private_parents(tree, tmp_path):
    tree(kid("a.test."))
    assert asked(check(write_config(tmp_path, ["a.test"], FAST), "@ns.test")[0]) == PARENT
    private = {"name": "a.test", "parent": {"name": "test", "servers": ["127.0.0.8"]}}
    for zone in ("a.test", private):
        [report] = check(write_config(tmp_path, [zone], {**FAST, "port": 54}), "@127.0.0.2:53")
        assert (report["parent"], asked(report), report["servers"][0]["port"]) == ("test", ["127.0.0.2"], 53)


def test_a_given_server_that_is_not_the_parents_is_an_error(tree, tmp_path):
    tree(kid("a.test."))
    config = write_config(tmp_path, [], FAST)
    for zone, server, words in [
        ("a.test", "@127.0.0.1", "does not serve the parent of a.test, but refers to the servers of test"),
        ("a.example", "@127.0.0.2", "does not serve the parent of a.example: 127.0.0.2 answered"),
        ("a.test", "@127.0.0.8", "cannot be asked"),
        ("a.test", "@nobody.test", "no address was found for nobody.test"),
    ]:
        result = run("check", zone, server, "--config.file", config)
        assert (result.returncode, result.stdout) == (3, "")
        assert f"{server}: " in result.stderr and words in result.stderr


def test_one_family_is_asked_and_advice_keeps_the_arguments(tmp_path, running):
    apex = "test. NS ns.test.\nns.test. A 127.0.0.2\nns.test. AAAA ::1\n"
    zones = {".": ROOT_APEX + apex, "test.": apex + kid("a.test.", 11)}
    running(NameServer(tmp_path, ["127.0.0.1", "127.0.0.2", "::1"], zones, software="nsd"))
    dns = {**FAST, "allow_networks": ["127.0.0.0/8", "::1"], "root_hints": "both.hints"}
    (tmp_path / "both.hints").write_text(ROOT_APEX + "ns.root. AAAA ::1\n")
    config = write_config(tmp_path, ["a.test"], dns, measure=["delegation03"])
    for arguments, addresses in [
        ([], ["127.0.0.2", "::1"]),
        (["-4"], ["127.0.0.2"]),
        (["-6"], ["::1"]),
        (["@[::1]:53", "-6"], ["::1"]),
    ]:
        [report] = check(config, *arguments)
        assert asked(report) == addresses
        command = report["advice"][0]["command"] + " --json"
        tried = json.loads(subprocess.check_output(["/bin/sh", "-c", command], env={"PATH": BINARY.parent}))
        assert asked(tried) == addresses
        assert all(argument in command for argument in arguments)


def test_check_says_what_a_long_list_costs_and_that_is_what_the_parent_receives(tree, tmp_path):
    names = [f"z{n}.test" for n in range(100)]
    tree("".join(kid(f"{name}.") for name in names))
    config = write_config(tmp_path, names, {"queries_per_second": 200}, measure=["probes"])
    with QueryCapture() as capture:
        result = run("check", "--config.file", config)
        wait_for("the capture", lambda: sum(capture.so_far()[address] for address in PARENT) >= 800)
        assert sum(capture.so_far()[address] for address in PARENT) < 820
    assert result.stderr == (
        "Asking every parent server about 100 zones takes about 800 queries, and at least 2 seconds at 200 a second"
        " to each address. --one-server is quicker: it takes about 400.\n"
    )
    config = write_config(tmp_path, names, measure=["delegation03"])
    for arguments in (["--one-server"], names[:3], ["--log.level", "error"]):
        assert run("check", "--config.file", config, *arguments).stderr == ""


def test_a_terminal_shows_the_server_that_is_waited_for(tmp_path, running):
    silent = running(socket.socket(type=socket.SOCK_DGRAM))
    silent.bind(("127.0.0.1", 53))
    command = [BINARY, "check", "a.test", "--config.file", write_config(tmp_path, [], {"zone_timeout": "1s"})]
    ours, theirs = pty.openpty()
    subprocess.run(command, stdout=theirs, stderr=theirs, env={"TERM": "xterm"}, check=False)
    progress, _, report = os.read(ours, 65536).rpartition(b"\x1b[2K")
    assert b"waiting for 127.0.0.1" in progress
    assert b"a.test" in report and b"waiting for" not in report
    assert run(*command[1:]).stderr == ""


def test_the_daemon_logs_its_cost_at_start_and_after_a_reload(tree, tmp_path, running):
    names = [f"z{n}.deep.test" for n in range(5)]
    hosts = ["ns.cloud-1.test.", "ns.cloud-2.test."]
    tree("".join(delegation(f"{name}.", hosts) for name in names))
    daemon = running(Daemon(tmp_path, "--config.file", write_config(tmp_path, names[:3], FAST)))
    # 96 rounds a day, of 1 query to the parent and 1 to the provider, and 3 probes for each of 2 addresses.
    for line in ("parent=test zones=3 queries_per_day=306", "provider=cloud-1.test zones=3 queries_per_day=288"):
        wait_for(line, lambda line=line: line in daemon.log.read_text())
    write_config(tmp_path, names, {**FAST, "ask": "all"}, interval="1h")
    daemon.reload()
    # 24 rounds to each of 2 addresses, and a quarter of those probes.
    for line in ("parent=test zones=5 queries_per_day=248", "provider=cloud-1.test zones=5 queries_per_day=120"):
        wait_for(line, lambda line=line: line in daemon.log.read_text())


def test_the_capture_counts_messages_and_not_segments(tree):
    tree("")
    query = dns.message.make_query("test.", "SOA")
    framed = query.to_wire(prepend_length=True)
    with QueryCapture() as capture, socket.create_connection((PARENT[0], 53), timeout=5) as connection:
        for part in (framed * 4 + framed[:1], framed[1:]):
            connection.sendall(part)
            connection.recv(1)
        dns.query.udp(query, PARENT[1], timeout=5)
        wait_for("the last query", lambda: capture.so_far()[PARENT[1]])
        assert capture.so_far() == {PARENT[0]: 5, PARENT[1]: 1}
