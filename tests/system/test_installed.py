"""The least that an installed binary must do. EXPORTER says which one."""

import subprocess

from harness import fetch
from harness.exporter import BINARY, Daemon, check, sizes, write_config
from harness.nameserver import delegation


def test_it_runs_demo_and_check(parent, tmp_path, running, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert subprocess.check_output([BINARY, "--version"]).startswith(b"dns-referral-exporter ")
    demo = running(Daemon(tmp_path, "demo"))
    demo.settle()
    assert b"351 bytes" in fetch(f"{demo.url}/zones/small.example")
    parent(delegation("kid.test.", ["ns1.kid.test.", "ns2.kid.test."]))
    assert sizes(check(write_config(tmp_path, ["kid.test"]))[0])["delegation03"] == 351
