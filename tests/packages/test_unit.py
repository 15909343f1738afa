"""The Debian package and its unit, unchanged, under systemd. .ci/start-packages boots the system for this."""

import json
import re
import shutil
import socket
import sqlite3
import subprocess
import time
from contextlib import closing
from pathlib import Path

import pytest

from harness import ROOT, fetch, wait_for
from harness.exporter import samples, sizes, write_config
from harness.nameserver import ROOT_APEX, TEST_APEX, NameServer, delegation

NAME = "dns-referral-exporter"
DEB = Path("/root/exporter.deb")
ETC, DEFAULTS, STATE = Path("/etc", NAME), Path("/etc/default", NAME), Path("/var/lib/private", NAME)
CONFIG, STORE = ETC / "zones.yml", STATE / "history.sqlite3"
URL = "http://127.0.0.1:10512"
# By Zonemaster's delegation03, a zone here is 315 bytes, and 18 for each host.
TWO_HOSTS, THREE_HOSTS = 351, 369

if not DEB.exists():
    raise SystemExit("Run this through .ci/start-packages: it installs and purges packages.")


def shell(script, folder=None):
    return subprocess.check_output(["sh", "-ec", script], cwd=folder, text=True)


def follow(page, heading, block=0, folder=None):
    """Runs one block of commands from a section of the manual."""
    section = (ROOT / "docs" / page).read_text().split(f"# {heading}\n")[1].split("\n#")[0]
    return shell(section.split("```sh\n")[1 + block].split("```")[0], folder)


def systemctl(verb):
    return subprocess.run(["systemctl", verb, NAME], timeout=60, check=False).returncode


def unit(key):
    return shell(f"systemctl show --value --property {key} {NAME}").strip()


def await_log(text):
    invocation = unit("InvocationID")
    wait_for(f"{text!r} in the log", lambda: text in shell(f"journalctl _SYSTEMD_INVOCATION_ID={invocation}"))


def metric(name, **wanted):
    found = samples(fetch(f"{URL}/metrics").decode(), name)
    return [value for labels, value in found if wanted.items() <= labels.items()]


def await_size(size, zone="kid.test"):
    wait_for(f"{size} bytes", lambda: metric("size_bytes", zone=zone, method="delegation03") == [size])


def await_history(story):
    def stored():
        versions = json.loads(fetch(f"{URL}/api/v1/history/kid.test"))["versions"]
        return [sizes(version)["delegation03"] for version in versions]

    wait_for(f"the history {story}", lambda: stored() == story)


def records(hosts):
    zones = ["kid.test.", "new.test."]
    return TEST_APEX + "".join(delegation(zone, [f"ns{n}.{zone}" for n in range(hosts)]) for zone in zones)


def configure(*zones, **top):
    write_config(ETC, zones, interval="1s", measure="delegation03", **top)


def assert_failed_for_good():
    # A unit that waits to be started again is "activating".
    wait_for("the unit to fail", lambda: unit("ActiveState") == "failed", 15)
    assert unit("NRestarts") == "0"
    assert NAME in shell("systemctl --failed")


@pytest.fixture(autouse=True)
def parent(tmp_path):
    """The root and `test`. Afterwards, the system is as it was."""
    since = time.time()
    with (
        NameServer(tmp_path, ["127.0.0.1"], {".": ROOT_APEX + TEST_APEX}),
        NameServer(tmp_path, ["127.0.0.2"], {"test.": records(2)}) as server,
    ):
        yield server
    print(shell(f"journalctl --unit {NAME} --since @{since:.0f}"))
    shell(f"dpkg --purge {NAME}; systemctl reset-failed; rm -rf {ETC} {DEFAULTS} {STATE} /var/lib/{NAME}")
    shell(f"rm -rf /etc/systemd/system/{NAME}.service.d")


def install_and_start(deb):
    shell(f"dpkg --install {deb}")
    configure("kid.test")
    assert systemctl("start") == 0
    await_history([TWO_HOSTS])


@pytest.fixture
def started():
    install_and_start(DEB)


def test_it_waits_to_be_enabled_and_then_runs_without_privileges():
    shell(f"apt-get install --yes {DEB}")
    assert (unit("ActiveState"), unit("UnitFileState")) == ("inactive", "disabled")
    assert Path(unit("FragmentPath")).read_text() == (ROOT / f"deploy/systemd/{NAME}.service").read_text()
    configure("kid.test")
    shell(f"systemctl enable --now {NAME}")
    await_size(TWO_HOSTS)
    assert unit("UnitFileState") == "enabled"
    status = dict(re.findall(r"(\w+):\s+(\w+)", Path(f"/proc/{unit('MainPID')}/status").read_text()))
    assert int(status["Uid"]) == STORE.stat().st_uid != 0
    assert (int(status["CapBnd"], 16), status["NoNewPrivs"]) == (0, "1")
    assert b"\nprocess_start_time_seconds " in fetch(f"{URL}/metrics")
    assert (systemctl("stop"), unit("Result")) == (0, "success")


def test_a_refused_reload_fails_and_shows_in_the_metrics_until_a_good_one(started):
    process = unit("MainPID")
    configure("kid.test", "new.test", misspelt=1)
    assert systemctl("reload") != 0
    wait_for("the refusal", lambda: metric("exporter_config_last_reload_successful") == [0])
    await_log("misspelt")
    assert metric("size_bytes", method="delegation03") == [TWO_HOSTS]

    configure("kid.test", "new.test")
    assert systemctl("reload") == 0
    await_size(TWO_HOSTS, "new.test")
    assert metric("exporter_config_last_reload_successful") == [1]
    assert unit("MainPID") == process


def test_a_restart_with_a_bad_config_fails_and_is_not_tried_again(started):
    configure("kid.test", misspelt=1)
    assert systemctl("restart") != 0
    assert_failed_for_good()
    await_log("misspelt")

    configure("kid.test")
    assert systemctl("restart") == 0
    await_size(TWO_HOSTS)


def test_a_store_that_cannot_be_opened_leaves_the_unit_failed(started):
    systemctl("stop")
    with closing(sqlite3.connect(STORE)) as store:
        store.execute("PRAGMA user_version = 1000")
    systemctl("start")
    assert_failed_for_good()
    await_log("newer release")


def test_a_port_that_is_taken_leaves_the_unit_failed(started):
    systemctl("stop")
    with socket.create_server(("127.0.0.1", 10512)):
        systemctl("start")
        assert_failed_for_good()
    await_log("cannot listen")


def test_it_is_started_again_after_a_kill(started):
    shell(f"systemctl kill --signal KILL {NAME}")
    wait_for("the restart", lambda: unit("NRestarts") == "1")
    await_size(TWO_HOSTS)


def test_flags_come_from_the_defaults_file_and_a_group_lets_it_read_a_secret(started):
    secret = ETC / "web.yml"
    secret.write_text("http_server_config: {headers: {X-Frame-Options: deny}}\n")
    shell(f"groupadd --system --force ssl-cert; chgrp ssl-cert {secret}; chmod 640 {secret}")
    DEFAULTS.write_text(f'ARGS="--web.config.file={secret} --web.listen-address=127.0.0.1:10513"\n')
    assert systemctl("restart") != 0
    await_log("ermission")

    follow("installing.md", "More flags, and TLS")
    assert wait_for("the other port", lambda: fetch("http://127.0.0.1:10513/-/healthy")).startswith(b"OK")
    assert systemctl("reload") == 0


def test_a_backup_is_restored_as_the_manual_says(started, parent, tmp_path):
    follow("history.md", "Backup and restore", 0, tmp_path)
    systemctl("stop")
    STORE.unlink()
    parent.update("test.", records(3))
    systemctl("start")
    await_history([THREE_HOSTS])

    follow("history.md", "Backup and restore", 1, tmp_path)
    await_history([TWO_HOSTS, THREE_HOSTS])
    assert metric("exporter_storage_healthy") == [1]


def test_a_store_that_root_copied_in_is_mended_as_the_manual_says(started, tmp_path):
    follow("history.md", "Backup and restore", 0, tmp_path)
    systemctl("stop")
    STORE.unlink()
    shutil.copy(tmp_path / "backup.sqlite3", STORE)
    systemctl("start")
    assert_failed_for_good()
    await_log("permission")

    follow("history.md", "Backup and restore", 2)
    systemctl("start")
    await_history([TWO_HOSTS])


def test_an_upgrade_restarts_it_and_keeps_the_config_and_the_store(parent, tmp_path):
    # The same program, under a lower version and with another sample config.
    shell(
        f"dpkg-deb --raw-extract {DEB} old; sed -i 's/^Version: .*/Version: 0.0.1/' old/DEBIAN/control;"
        f"echo '# older' >>old{CONFIG}; dpkg-deb -Znone --build old old.deb",
        tmp_path,
    )
    install_and_start(tmp_path / "old.deb")
    parent.update("test.", records(3))
    await_history([TWO_HOSTS, THREE_HOSTS])
    config, process = CONFIG.read_text(), unit("MainPID")

    shell(f"apt-get install --yes -o Dpkg::Options::=--force-confold {DEB}")
    assert unit("MainPID") not in (process, "0")
    assert CONFIG.read_text() == config
    await_history([TWO_HOSTS, THREE_HOSTS])
    assert metric("delegation_changes_total") == [1]


def test_a_purge_stops_it_and_leaves_only_the_history(started):
    systemctl("enable")
    shell(f"apt-get purge --yes {NAME}")
    assert (unit("ActiveState"), unit("LoadState")) == ("inactive", "not-found")
    assert not CONFIG.exists()
    assert shell(f"find /etc/systemd /usr -name '*{NAME}*'") == ""
    assert STORE.exists()
    follow("installing.md", "Removing it")
    assert shell(f"find /var/lib -maxdepth 2 -name {NAME}") == ""
