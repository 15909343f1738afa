"""The manual's commands that need no network, as they stand there."""

import os
import re
import subprocess

import pytest

from harness import ROOT
from harness.exporter import BINARY
from harness.nameserver import delegation, make_key

PAGES = ["README.md", "docs/audit.md", "docs/commands.md", "docs/configuration.md", "docs/methods.md"]
TEXT = "".join((ROOT / page).read_text() for page in PAGES).replace("\\\n", "")
OFFLINE = re.findall(r"^dns-referral-exporter (?:audit|simulate|.*--config\.check).*", TEXT, re.MULTILINE)


def shell(command, folder):
    env = os.environ | {"PATH": f"{BINARY.parent}:{os.environ['PATH']}"}
    return subprocess.run(["bash", "-c", command], cwd=folder, env=env, text=True, capture_output=True, check=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the repository's sample config, and a small signed zone that has gained a delegation."""
    folder = tmp_path_factory.mktemp("manual")
    (folder / "config").symlink_to(ROOT / "config")
    key = make_key(folder, "example.")
    for file, count in [("old.zone", 2), ("example.zone", 3)]:
        records = "".join(delegation(f"z{n}.example.", ["a.test.", "b.test."], None) for n in range(count))
        (folder / file).write_text(f"example. 60 SOA a. b. {count} 1 1 1 1\nexample. NS a.test.\n{records}")
        subprocess.run(["ldns-signzone", "-f", file, file, key], cwd=folder, check=True)
    return folder


def test_each_command_passes_on_healthy_input(folder):
    assert len(OFFLINE) >= 9
    for command in OFFLINE:
        result = shell(command, folder)
        assert result.returncode == 0 and result.stdout and "WARN" not in result.stderr, command


def test_the_readme_shows_what_simulate_prints(folder):
    command, shown = re.search(r"^\$ (dns-referral-exporter simulate .*?)\n(.*?)…", TEXT, re.M | re.S).groups()
    result = shell(command, folder)
    assert result.returncode == 1 and result.stdout.startswith(shown)
