"""Lists as other tools write and pack them, and the manual's lines that turn their files into lists."""

import json
import os
import subprocess

import pytest

from harness import ROOT
from harness.exporter import BINARY, write_config

NAMED = """options { directory "."; };
view "all" {
  zone "." { type hint; file "hints"; };
  zone "a.test" IN { type primary; file "a"; };  // zone "gone.test" {};
  zone "0/25.2.0.192.in-addr.arpa" { type slave; masters { 127.0.0.1; }; };
  zone "elsewhere.test" { type forward; forwarders { 127.0.0.1; }; };
};
"""
ROUTE53 = [("a.test.", False), ("private.test.", True), ("0\\05725.2.0.192.in-addr.arpa.", False)]


def test_each_line_gives_the_public_zones(tmp_path):
    (tmp_path / "named.conf").write_text(NAMED)
    hosted = [{"Id": "/hostedzone/Z1", "Name": name, "Config": {"PrivateZone": private}} for name, private in ROUTE53]
    (tmp_path / "hosted.json").write_text(json.dumps({"HostedZones": hosted}))
    (tmp_path / "aws").write_text("#!/bin/sh\ncat hosted.json\n")
    (tmp_path / "aws").chmod(0o755)
    config = write_config(tmp_path, [], {"attempts": 1})
    lines = (ROOT / "docs/lists.md").read_text().split("```sh\n")[1].split("```")[0].splitlines()
    assert len(lines) == 2
    for line in lines:
        command = f"{line} | {BINARY} check --json --config.file {config} --zones-from -"
        env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
        result = subprocess.run(command, shell=True, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
        zones = [json.loads(report)["zone"] for report in result.stdout.splitlines()]
        assert (sorted(zones), result.stderr) == (["0/25.2.0.192.in-addr.arpa", "a.test"], ""), line


def run(folder, *args):
    return subprocess.run([BINARY, *args], cwd=folder, capture_output=True, text=True, check=False)


def shell(folder, command):
    subprocess.run(command, shell=True, cwd=folder, check=True)


@pytest.mark.parametrize("tool", ["gzip", "xz", "xz -9 -T2 -C sha256", "zstd", "zstd --long", "pzstd", "bzip2 -1"])
def test_a_compressed_zone_is_read_whole_or_not_at_all(tmp_path, tool):
    zone = "test. 60 IN SOA a. b. 1 1 1 1 1\n" + "".join(f"z{n}.test. 60 IN NS ns{n}.example.\n" for n in range(8000))
    (tmp_path / "plain").write_text(zone)
    shell(tmp_path, f"(head -c 150001 plain | {tool} -c; tail -c +150002 plain | {tool} -c) > packed")
    shell(tmp_path, "head -c -5 packed > short")
    plain, packed, short = (run(tmp_path, "audit", name, "--json") for name in ("plain", "packed", "short"))
    assert len(packed.stdout.splitlines()) == 8000 and packed.stdout == plain.stdout, packed.stderr
    assert (short.returncode, short.stdout) == (3, "") and "damaged or cut short" in short.stderr


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("python3 -m zipfile -c packed list", "unzip"),
        ("tar -cf packed list", "tar -xf"),
        ("tar --format=pax -cJf packed list", "tar -xf"),
        ("tar --zstd -cf packed list", "tar -xf"),
        ("bzip2 -c list | zstd > packed", "zstd -d"),
    ],
)
def test_an_archive_is_named_with_the_command_that_unpacks_it(tmp_path, command, advice):
    (tmp_path / "list").write_text("a.test\n")
    shell(tmp_path, command)
    for args in (["audit"], ["--config.check", "--zones-from"]):
        result = run(tmp_path, *args, "packed")
        assert result.returncode == 3 and f'"{advice}"' in result.stderr, result.stderr


def test_a_column_is_named_on_the_command_line(tmp_path):
    (tmp_path / "a.csv").write_text("Domain,Redirects to\na.test,shop.test\n")
    check = ["check", "--json", "--config.file", write_config(tmp_path, [], {"attempts": 1})]
    column = ["--zones-from.column", "redirects to"]
    assert "--zones-from.column" in run(tmp_path, *check, "--zones-from", "a.csv").stderr
    assert json.loads(run(tmp_path, *check, "--zones-from", "a.csv", *column).stdout)["zone"] == "shop.test"
    assert run(tmp_path, "--config.check", "--zones-from", "a.csv", *column).returncode == 0
    assert "needs --zones-from" in run(tmp_path, *check, *column).stderr
