"""`audit` of what real dig, kdig, knotc and pdnsutil write for one signed zone, beside what NSD sends for it."""

import os
import random
import socket
import subprocess
import threading
from pathlib import Path

import dns.message
import dns.rrset
import pytest
from random_zones import SIGNERS, AsWritten, audit, by_hand, compiled, serve, sh

from harness.exporter import check, run, sizes, write_config

UTF8 = {**os.environ, "LC_ALL": "C.UTF-8"}
IDNS = ["xn--bcher-kva", "xn--fa-hia", "xn--fiq" + "a" * 21]


@pytest.fixture(params=["nsec", "nsec3", "opt-out by bind"])
def zone_file(request, tmp_path):
    file = tmp_path / "zone"
    idns = "".join(f"{name}.test. 60 NS ns.{name}.test.\nns.{name}.test. 60 A 192.0.2.1\n" for name in IDNS)
    file.write_text(compiled(by_hand(random.Random(7), tmp_path)) + idns)
    SIGNERS[request.param](file)
    return file


@pytest.fixture
def sent_by_nsd(zone_file, running):
    """The length of NSD's referral with DNSSEC, for each zone."""
    serve(zone_file, running)
    config = write_config(zone_file.parent, list(audit(zone_file)), measure=["dnssec", "observed"])
    return {report["zone"]: sizes(report)["observed"] for report in check(config)}


def audit_text(folder, text):
    (folder / "export").write_text(text)
    return audit(folder / "export")


def dnssec_sizes(reports):
    return {zone: sizes(report).get("dnssec") for zone, report in reports.items()}


def test_transfers_and_knotc_give_the_sizes_that_nsd_sends(tmp_path, running, zone_file, sent_by_nsd):
    for command in ["dig +idnout", "dig +idnout +onesoa +multiline", "kdig", "kdig +multiline"]:
        text = sh(*command.split(), "@127.0.0.2", "test", "axfr", env=UTF8)
        assert "bücher" in text, command
        assert dnssec_sizes(audit_text(tmp_path, text)) == sent_by_nsd, command
    knot = running(AsWritten(tmp_path, ["127.0.0.3"], {"test.": zone_file.read_text()}, software="knot"))
    listing = sh("knotc", "-c", knot.home / "config", "zone-read", "test")
    assert dnssec_sizes(audit_text(tmp_path, listing)) == sent_by_nsd
    listed = check(write_config(tmp_path, [], zones_from=["export"], measure=["dnssec"]))
    assert {report["zone"] for report in listed} == set(sent_by_nsd)


def test_pdnsutil_gives_the_sizes_that_nsd_sends_or_says_why_not(tmp_path, zone_file, sent_by_nsd):
    database = tmp_path / "pdns.sqlite3"
    sh("sqlite3", database, input=Path("/usr/share/pdns-backend-sqlite3/schema/schema.sqlite3.sql").read_text())
    (tmp_path / "pdns.conf").write_text(f"launch=gsqlite3\ngsqlite3-database={database}\ngsqlite3-dnssec=yes\n")
    pdnsutil = ["pdnsutil", f"--config-dir={tmp_path}"]
    # When PowerDNS takes a presigned zone by transfer, it keeps the signatures but not the chain.
    records = sh("ldns-read-zone", "-e", "NSEC", "-e", "NSEC3", zone_file)
    (tmp_path / "presigned").write_text(records)
    sh(*pdnsutil, "load-zone", "test", tmp_path / "presigned")
    sh(*pdnsutil, "set-presigned", "test")
    reports = audit_text(tmp_path, sh(*pdnsutil, "list-zone", "test"))
    assert dnssec_sizes(reports) == {zone: sent if reports[zone]["ds"] else None for zone, sent in sent_by_nsd.items()}
    assert all("NSEC3" in report["unknown_sizes"]["dnssec"] for report in reports.values() if not report["ds"])
    assert "lacks NSEC, NSEC3 or RRSIG records" in " ".join(run("audit", tmp_path / "export").stdout.split())


def send_half_a_transfer(listener):
    connection, _ = listener.accept()
    with connection:
        reply = dns.message.make_response(dns.message.from_wire(connection.recv(999)[2:]))
        reply.answer.append(dns.rrset.from_text("test.", 60, "IN", "SOA", "a. b. 1 1 1 1 1"))
        reply.answer.append(dns.rrset.from_text("kid.test.", 60, "IN", "NS", "ns.example."))
        wire = reply.to_wire()
        connection.sendall(len(wire).to_bytes(2) + wire)


@pytest.mark.parametrize("command", ["dig +tries=1", "dig +tries=1 +onesoa", "kdig +retry=0"])
def test_a_transfer_that_the_server_broke_off_is_refused(tmp_path, command):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=send_half_a_transfer, args=[listener], daemon=True).start()
        arguments = [*command.split(), "@127.0.0.1", "-p", str(listener.getsockname()[1]), "test", "axfr"]
        lines = subprocess.run(arguments, capture_output=True, text=True, check=False).stdout.splitlines(True)
    assert any("kid.test" in line for line in lines)
    # The second is what a reader sees who kept only the records and the banner.
    for kept in (lines, [line for line in lines if "error" not in line and "failed" not in line]):
        (tmp_path / "transfer").write_text("".join(kept))
        result = run("audit", tmp_path / "transfer")
        assert result.returncode == 3 and "the zone is not whole" in result.stderr, kept


def test_what_is_passed_over_or_read_as_octets_is_told_once(tmp_path):
    cuts = "".join(f"{name} NS ns.example.\n DELEG server-name=ns.example.\n NSS x\n" for name in ["bücher", "straße"])
    (tmp_path / "zone").write_text(f"test. SOA a. b. 1 1 1 1 1\n{cuts}")
    result = run("audit", tmp_path / "zone")
    assert result.returncode == 0
    assert [result.stderr.count(word) for word in ["\n", "DELEG", "NSS", "xn--bcher-kva"]] == [3, 1, 1, 1]
