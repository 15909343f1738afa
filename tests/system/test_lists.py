"""The manual's lines that turn other tools' files into lists."""

import json
import os
import subprocess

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
OCTODNS = (
    "providers: {config: {}}\nzones:\n  a.test.: {sources: [config]}\n  0/25.2.0.192.in-addr.arpa.: {alias: a.test.}\n"
)
ROUTE53 = [("a.test.", False), ("private.test.", True), ("0\\05725.2.0.192.in-addr.arpa.", False)]


def test_each_line_gives_the_public_zones(tmp_path):
    (tmp_path / "named.conf").write_text(NAMED)
    (tmp_path / "octodns.yaml").write_text(OCTODNS)
    hosted = [{"Id": "/hostedzone/Z1", "Name": name, "Config": {"PrivateZone": private}} for name, private in ROUTE53]
    (tmp_path / "hosted.json").write_text(json.dumps({"HostedZones": hosted}))
    (tmp_path / "aws").write_text("#!/bin/sh\ncat hosted.json\n")
    (tmp_path / "aws").chmod(0o755)
    config = write_config(tmp_path, [], {"attempts": 1})
    lines = (ROOT / "docs/lists.md").read_text().split("```sh\n")[1].split("```")[0].splitlines()
    assert len(lines) == 3
    for line in lines:
        command = f"{line} | {BINARY} check --json --config.file {config} --zones-from -"
        env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
        result = subprocess.run(command, shell=True, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
        zones = [json.loads(report)["zone"] for report in result.stdout.splitlines()]
        assert (sorted(zones), result.stderr) == (["0/25.2.0.192.in-addr.arpa", "a.test"], ""), line
