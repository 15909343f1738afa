"""The store of a running daemon, on good and bad days."""

import json
import os
import random
import sqlite3
import subprocess
import time
from contextlib import closing

import pytest

from harness import ROOT, fetch, wait_for
from harness.exporter import Daemon, run, samples, sizes, write_config
from harness.nameserver import TEST_APEX, delegation

ZONES = [f"z{n:02}.test" for n in range(30)]


def records(hosts, zones=ZONES):
    """Each is 315 bytes, and 18 for each host."""
    return "".join(delegation(f"{zone}.", [f"n{n:02}.{zone}." for n in range(hosts)]) for zone in zones)


def values(daemon, name):
    return [value for _, value in samples(daemon.metrics(), name)]


class World:
    def __init__(self, folder, server, running):
        self.folder, self.server, self.running = folder, server, running
        self.state = folder / "state"
        self.file = self.state / "history.sqlite3"
        self.configure()

    def configure(self, zones=ZONES, interval="100ms"):
        self.config = write_config(self.folder, zones, {"timeout": "100ms"}, interval=interval, measure="delegation03")

    def start(self):
        return self.running(Daemon(self.folder, "--config.file", self.config, "--storage.path", self.state))

    def serve(self, hosts):
        self.server.update("test.", TEST_APEX + records(hosts))

    def await_size(self, daemon, hosts, zones=ZONES):
        daemon.wait_until("the size", lambda: values(daemon, "size_bytes") == [315 + 18 * hosts] * len(zones))

    def trend(self, zone=ZONES[0]):
        shown = run("history", "show", zone, "--json", "--storage.path", self.state).stdout
        return [
            (sizes(version)["delegation03"] - 315) / 18 for version in json.loads(shown or "{}").get("versions", [])
        ]


@pytest.fixture
def world(tmp_path, parent, running):
    return World(tmp_path, parent(records(2)), running)


def test_fifty_kills_lose_and_double_no_change(world):
    chance, story = random.Random(1), [2]
    daemon = world.start()
    wait_for("the first version", lambda: world.trend(ZONES[-1]))
    for _ in range(50):
        world.await_size(daemon, story[-1])
        wait_for("it is stored", lambda: all(world.trend(zone) == story for zone in chance.sample(ZONES, 2)))
        story.append(story[-1] + 1)
        world.serve(story[-1])
        time.sleep(chance.random() * 0.15)
        daemon.process.kill()
        daemon.process.wait()
        daemon = world.start()
        assert len(values(daemon, "size_bytes")) == len(ZONES)
    world.await_size(daemon, story[-1])
    assert values(daemon, "delegation_changes_total") == [50] * len(ZONES)
    daemon.stop()
    assert all(world.trend(zone) == story for zone in ZONES) and os.listdir(world.state) == [world.file.name]
    with closing(sqlite3.connect(world.file)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_restart_keeps_values_ages_and_turns(world):
    world.configure([*ZONES, "absent.test"], "1h")
    daemon = world.start()
    daemon.settle()

    def zone_series(daemon):
        return [line for line in daemon.metrics().splitlines() if "{zone=" in line]

    def turns(daemon):
        return [json.loads(fetch(f"{daemon.url}/api/v1/zones/{zone}"))["next_check"] for zone in ZONES]

    before = zone_series(daemon), turns(daemon)
    daemon.stop()
    time.sleep(1.1)
    daemon = world.start()
    assert (zone_series(daemon), turns(daemon)) == before
    assert daemon.own("queries_total") == 0 and daemon.own("zones_pending") == 0


def test_growth_since_an_old_file_is_not_dated_today(world):
    (world.folder / "2020-01-01").write_text("test. SOA a. b. 1 1 1 1 1\n" + records(1))
    run("history", "import", "--storage.path", world.state, world.folder / "2020-01-01")
    for _ in range(2):
        daemon = world.start()
        world.await_size(daemon, 2)
        assert (values(daemon, "previous_size_bytes")[0], values(daemon, "last_change_timestamp_seconds")) == (333, [])
        daemon.stop()


def test_a_zone_that_returns_to_the_list_finds_its_history(world):
    daemon = world.start()
    wait_for("the first version", world.trend)
    world.configure(ZONES[1:])
    daemon.reload()
    world.serve(3)
    world.configure()
    daemon.reload()
    world.await_size(daemon, 3)
    assert values(daemon, "delegation_changes_total") == [1] * len(ZONES)
    wait_for("the second version", lambda: world.trend() == [2, 3])


def test_rounds_without_a_change_write_little_and_the_file_does_not_grow(world):
    daemon = world.start()
    time.sleep(3)

    def measure():
        written = (ROOT / f"/proc/{daemon.process.pid}/io").read_text().split("\nwrite_bytes:")[1].split()[0]
        return world.file.stat().st_size, int(written), daemon.own("check_duration_seconds_count")

    before = measure()
    time.sleep(5)
    growth, written, checks = (after - first for first, after in zip(before, measure(), strict=True))
    assert growth == 0 and written < 200 * checks


def test_a_full_disk_stops_only_the_writing_and_it_catches_up(world):
    world.state.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "none", world.state], check=True)

    def fill():
        with pytest.raises(OSError, match="No space"):
            (world.state / "filler").write_bytes(bytes(2 << 20))

    daemon = world.start()
    wait_for("the first version", world.trend)
    daemon.stop()
    fill()
    daemon = world.start()
    assert values(daemon, "size_bytes") == [351] * len(ZONES)
    for story in ([2, 3, 4], [2, 3, 4, 5, 6]):
        for hosts in story[-2:]:
            world.serve(hosts)
            world.await_size(daemon, hosts)
        daemon.wait_until("it is unhealthy", lambda: daemon.own("storage_healthy") == 0)
        assert b"Recent changes" in fetch(f"{daemon.url}/zones/{ZONES[0]}")
        (world.state / "filler").unlink()
        daemon.wait_until("it is healthy", lambda: daemon.own("storage_healthy") == 1)
        assert all(world.trend(zone) == story for zone in ZONES)
        fill()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"x" * 100 + data[100:],
        lambda data: data[:4096] + b"x" * len(data[4096:]),
        lambda data: data[:9000],
    ],
)
def test_a_damaged_file_is_kept_replaced_and_counted(world, damage):
    daemon = world.start()
    daemon.settle()
    daemon.stop()
    damaged = damage(world.file.read_bytes())
    world.file.write_bytes(damaged)
    daemon = world.start()
    wait_for("a new history", world.trend)
    assert [file.read_bytes() for file in world.state.glob("*.damaged-*[0-9]")] == [damaged]
    assert "level=error" in daemon.log.read_text() and "DAMAGED" in daemon.log.read_text()
    daemon.wait_until("it is healthy", lambda: daemon.own("storage_healthy") == 1)
    assert daemon.own("storage_recoveries_total") == 1


def test_a_file_that_is_deleted_under_the_daemon_is_begun_again(world):
    world.start()
    wait_for("the first version", world.trend)
    for file in list(world.state.iterdir()):
        file.unlink()
    wait_for("a new history", lambda: all(world.trend(zone) == [2] for zone in ZONES))


def test_an_import_beside_a_daemon_shows_at_once_and_the_daemon_goes_on_writing(world):
    daemon = world.start()
    wait_for("the first version", lambda: world.trend(ZONES[-1]))
    (world.folder / "2020-01-01").write_text("test. SOA a. b. 1 1 1 1 1\n" + records(1))
    result = run("history", "import", "--storage.path", world.state, world.folder / "2020-01-01")
    assert (result.returncode, result.stderr) == (0, "")
    served = json.loads(fetch(f"{daemon.url}/api/v1/history/{ZONES[0]}"))["versions"]
    assert [version["source"] for version in served] == ["import", "check"]
    world.serve(3)
    wait_for("the next version", lambda: all(world.trend(zone) == [1, 2, 3] for zone in ZONES))
    assert (daemon.own("storage_healthy"), daemon.own("storage_recoveries_total")) == (1, 0)
    assert values(daemon, "delegation_changes_total") == [1] * len(ZONES)


def test_a_second_daemon_and_a_newer_schema_are_refused(world):
    daemon = world.start()
    again = ["--config.file", world.config, "--storage.path", world.state]
    result = run(*again)
    assert result.returncode == 3 and "is using this folder" in result.stderr
    daemon.stop()
    with closing(sqlite3.connect(world.file)) as db:
        db.execute("PRAGMA user_version = 99")
    result = run(*again)
    assert result.returncode == 3 and "a newer release wrote it" in result.stderr
