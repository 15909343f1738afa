"""Grafana is not run. Its schema package reads the JSON, and Prometheus runs every query."""

import itertools
import json
import re
import subprocess
import time

import pytest
import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from harness import ROOT, wait_for
from harness.dashboards import BOARDS, DAY, View, panels
from harness.exporter import BINARY, Daemon, write_config
from harness.nameserver import TEST_APEX, NameServer, delegation
from harness.prometheus import Prometheus, backfill

RULES = [str(ROOT / "deploy/prometheus/rules.yml")]


def is_within(ours, reread):
    """The schema drops keys that it does not know, and may add defaults."""
    if isinstance(ours, dict):
        return all(key in reread and is_within(value, reread[key]) for key, value in ours.items())
    if isinstance(ours, list):
        return all(is_within(*pair) for pair in zip(ours, reread, strict=True))
    return ours == reread


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_the_schema_reads_it_and_every_panel_is_complete(board):
    register_default_plugins()
    # It lacks the keys of Prometheus's annotations.
    assert is_within(board | {"annotations": {}}, json.loads(JSONEncoder().encode(Dashboard.from_json(board))))
    assert board["templating"]["list"][0]["current"]["value"] == "default"
    for panel in panels(board):
        assert panel["title"] and panel["description"] and panel["fieldConfig"]["defaults"]["unit"]
        # Grafana gives "no data" the base colour.
        assert panel["type"] != "stat" or panel["fieldConfig"]["defaults"]["thresholds"]["steps"][0]["color"] != "green"


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_no_panels_overlap(board):
    places = [panel["gridPos"] for panel in board["panels"]]
    cells = [
        cell
        for p in places
        for cell in itertools.product(range(p["x"], p["x"] + p["w"]), range(p["y"], p["y"] + p["h"]))
    ]
    assert len(cells) == len(set(cells)) and max(x for x, _ in cells) < 24


def tiles(view, board="fleet"):
    stats = [panel for panel in panels(BOARDS[board]) if panel["type"] == "stat"]
    results = {panel["title"]: view.run(panel["targets"][0]) for panel in stats}
    assert all(len(result) <= 1 for result in results.values())
    return {title: float(result[0]["value"][1]) for title, result in results.items() if result}


def test_with_no_data_no_panel_says_anything(tmp_path, running):
    view = View(running(Prometheus(tmp_path, [], rule_files=RULES)))
    assert [title for board in BOARDS.values() for title, results in view.show(board).items() if any(results)] == []


def troubled_parent(parent, tmp_path, running):
    """Each zone has the trouble that it is named for."""

    def hosts(zone, count, address="127.0.0.3", more=0):
        return delegation(f"{zone}.test.", [f"n{n:02}.{zone}.test." for n in range(count + more)], address)

    sizes = {"calm": 2, "near": 10, "large": 11, "huge": 60, "grows": 2}
    children = {f"{zone}.test.": hosts(zone, count) for zone, count in sizes.items()}
    running(NameServer(tmp_path, ["127.0.0.3"], children))
    records = "".join(children.values()) + hosts("lame", 2)
    server = parent(records, {"orphan.test.": "orphan.test. NS ns.test."}, signed=["test."])
    zones = [f"{zone}.test" for zone in [*sizes, "lame", "orphan", "expired"]]
    dark = {"name": "dark.test", "parent": {"name": "test", "servers": ["127.0.0.9"]}, "labels": {"team": "web"}}
    return [*zones, dark], lambda: server.update("test.", TEST_APEX + records + hosts("grows", 3))


@pytest.mark.parametrize("export", ["all", "notable"])
def test_counts_are_those_of_the_alerts_through_replicas_and_a_lost_shard(parent, tmp_path, running, export):
    zones, grow = troubled_parent(parent, tmp_path, running)
    config = write_config(tmp_path, zones, {"timeout": "200ms"}, interval="1s", export=export)
    daemons = [running(Daemon(tmp_path, "--config.file", config, "--shard", shard)) for shard in ("0/2", "0/2", "1/2")]
    for daemon in daemons:
        daemon.settle()
    grow()
    prometheus = running(Prometheus(tmp_path, [daemon.address for daemon in daemons], rule_files=RULES))
    wait_for("the change", lambda: prometheus.query('ALERTS{alertname="DNSReferralGrew"}'))
    time.sleep(3)
    view = View(prometheus, 60, shortest_step=1)
    alerts = prometheus.query("count by (alertname) (group by (alertname, zone) (ALERTS))")
    alerts = {alert["metric"]["alertname"]: float(alert["value"][1]) for alert in alerts}
    named = {panel["title"]: re.search(r"DNSReferral\w+", panel["description"]) for panel in panels(BOARDS["fleet"])}
    expected = {title: alerts.get(alert[0], 0) for title, alert in named.items() if alert}
    assert len(expected) == 12 and [title for title in expected if not expected[title]] == ["Parent's servers disagree"]
    trust = {
        "Coverage": 1,
        "Checks": 1,
        "Config and history": 1,
        "Zones watched": 9,
        "Not checked yet": 0,
        "Targets down": 0,
    }
    assert tiles(view) == expected | trust
    assert {
        title
        for title, count in tiles(View(prometheus, 60, {"label": "team", "value": "web"})).items()
        if count and title in expected
    } == {"Checks failing"}

    shown = view.show(BOARDS["fleet"])
    assert [title for title, results in shown.items() if not all(results)] == []
    assert [(row["metric"], row["value"][1]) for row in shown["What moved"][0]] == [({"zone": "grows.test"}, "18")]
    over = {line["metric"]["up_to"]: line["values"][-1][1] for line in shown["Zones near and over the limits"][0]}
    assert over == {"480": "3", "512": "2", "1232": "1"}
    verdicts = {
        zone: tiles(View(prometheus, 60, {"zone": f"{zone}.test"}), "zone")["Verdict"]
        for zone in ("grows", "near", "large", "huge")
    }
    assert verdicts == {"grows": 0, "near": 0.5, "large": 1, "huge": 2}
    assert View(prometheus, 60, {"zone": "dark.test"}).show(BOARDS["zone"])["Last check"][0][0]["metric"] == {
        "reason": "parent_unreachable"
    }
    shown = View(prometheus, 60, {"zone": "grows.test"}, 1).show(BOARDS["zone"])
    assert [title for title, results in shown.items() if not all(results)] == []

    daemons[2].stop()
    wait_for("the shard to be missed", lambda: prometheus.query("up == 0"))
    known = {title: count for title, count in expected.items() if count}
    assert tiles(view) == known | {"Coverage": 0, "Checks": 1, "Config and history": 1, "Targets down": 1}


def test_probed_zones_appear(parent, tmp_path, running):
    troubled_parent(parent, tmp_path, running)
    daemon = running(Daemon(tmp_path, "--config.file", write_config(tmp_path, []), "--web.enable-probe"))
    relabel = [{"source_labels": ["__address__"], "target_label": label} for label in ("__param_target", "instance")]
    job = {
        "metrics_path": "/probe",
        "relabel_configs": [*relabel, {"target_label": "__address__", "replacement": daemon.address}],
    }
    view = View(running(Prometheus(tmp_path, ["calm.test", "large.test"], job)))
    assert {"Coverage": 1, "Checks": 1, "Zones watched": 2, "Over 512 bytes": 1, "Over 1232 bytes": 0}.items() <= tiles(
        view
    ).items()


def test_the_years_that_compose_loads_are_drawn_with_their_changes_in_words(tmp_path, running):
    services = yaml.safe_load((ROOT / "deploy/docker/compose.yaml").read_text())["services"]
    export, load = services["past"]["command"][0], services["prometheus"]["command"][0].splitlines()[0]
    script = f"{export.replace('$$', '$')}\n{load}".replace("dns-referral-exporter history", f"{BINARY} history")
    (tmp_path / "tsdb").mkdir()
    subprocess.run(
        ["sh", "-ec", re.sub("/var/lib/dns-referral-exporter/|/history/", "../", script)],
        cwd=tmp_path / "tsdb",
        check=True,
    )
    prometheus = running(Prometheus(tmp_path, []))
    view = View(prometheus, 3 * 366 * DAY, {"zone": "growing.example"})
    [[line]] = view.show(BOARDS["zone"])["Size by delegation03"]
    # 315 bytes, and 29 for each server.
    assert [(int(size) - 315) / 29 for size, _ in itertools.groupby(size for _, size in line["values"])] == [
        2,
        3,
        4,
        7,
        5,
        6,
    ]
    records, sizes = (view.run(annotation) for annotation in BOARDS["zone"]["annotations"]["list"])
    assert {mark["metric"]["words"] for mark in records} == {"Name servers changed", "Glue changed"}
    [mark] = [mark for mark in sizes if mark["metric"]["after"] == "518"]
    assert (
        mark["metric"]["before"] == "431"
        and round((time.time() // DAY * DAY - float(mark["values"][0][1]) / 1000) / DAY) == 455
    )
    # Zoomed in, the daily samples still make a line.
    [[close]] = View(prometheus, 2 * DAY, {"zone": "growing.example"}).show(BOARDS["zone"])["Size by delegation03"]
    assert len(close["values"]) > 1000
    assert all(View(prometheus).show(BOARDS["fleet"])["Zones near and over the limits"])


def test_a_spike_of_two_hours_shows_in_a_year(tmp_path, running):
    start = int(time.time()) - 100 * DAY
    name = 'dns_referral_size_bytes{job="j",instance="e",zone="a.test",method="delegation03"}'
    lines = [f"{name} {600 if 500 <= n < 620 else 400} {start + 60 * n}" for n in range(2000)]
    (tmp_path / "spike").write_text("\n".join([*lines, "# EOF\n"]))
    backfill(tmp_path, tmp_path / "spike")
    view = View(running(Prometheus(tmp_path, [])), 365 * DAY, {"zone": "a.test"})
    assert {size for _, size in view.show(BOARDS["zone"])["Size by delegation03"][0][0]["values"]} == {"400", "600"}
