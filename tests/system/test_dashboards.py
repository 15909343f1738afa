"""Grafana is not run. Its schema package reads the JSON, and Prometheus runs every query."""

import itertools
import json
import re

import pytest
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from harness import ROOT, wait_for
from harness.exporter import Daemon
from harness.prometheus import Prometheus

BOARDS = {name: json.loads((ROOT / f"grafana/dashboards/{name}.json").read_text()) for name in ("fleet", "zone")}


def is_within(ours, reread):
    """The schema drops keys that it does not know, and may add defaults."""
    if isinstance(ours, dict):
        return all(key in reread and is_within(value, reread[key]) for key, value in ours.items())
    if isinstance(ours, list):
        return all(is_within(*pair) for pair in zip(ours, reread, strict=True))
    return ours == reread


def panels(board):
    return [panel for panel in board["panels"] if panel["type"] != "row"]


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_the_schema_reads_it_and_every_panel_is_complete(board):
    register_default_plugins()
    assert is_within(board, json.loads(JSONEncoder().encode(Dashboard.from_json(board))))
    assert [variable["name"] for variable in board["templating"]["list"]] == ["datasource", "job", "instance", "zone"]
    for panel in panels(board):
        assert panel["title"] and panel["description"] and panel["fieldConfig"]["defaults"]["unit"]


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_no_panels_overlap(board):
    places = [panel["gridPos"] for panel in board["panels"]]
    cells = [
        cell
        for p in places
        for cell in itertools.product(range(p["x"], p["x"] + p["w"]), range(p["y"], p["y"] + p["h"]))
    ]
    assert len(cells) == len(set(cells)) and max(x for x, _ in cells) < 24


def test_every_query_has_data_from_the_demo_and_counts_each_zone_once(tmp_path, running):
    # Two shards, and a third exporter that has every zone again, as during a change of the shard count.
    demos = [running(Daemon(tmp_path, "demo", "--shard", shard)) for shard in ("0/2", "1/2", "0/1")]
    prometheus = running(Prometheus(tmp_path, [demo.address for demo in demos]))
    changed = 'count(dns_referral_delegation_changes_total{zone="growing.example"} == 1) == 2'
    wait_for("the demo's first change", lambda: prometheus.query(changed), 90, pause=0.5)

    def run(expr, zone):
        for variable, value in {
            "job": ".+",
            "instance": ".+",
            "zone": zone,
            "__range": "1h",
            "__interval": "15s",
        }.items():
            expr = expr.replace(f"${variable}", value)
        return prometheus.query(expr)

    [annotation] = BOARDS["zone"]["annotations"]["list"]
    assert run(annotation["expr"], "growing.example")
    values = {}
    for name, zone in [("fleet", ".+"), ("zone", "two-providers.example")]:
        for variable in BOARDS[name]["templating"]["list"]:
            if variable["type"] == "query":
                series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
                assert label in run(series, zone)[0]["metric"]
        for panel in panels(BOARDS[name]):
            for target in panel["targets"]:
                result = run(target["expr"], zone)
                assert result, panel["title"]
                values[panel["title"]] = result[0]["value"][1]
    titles = ["OK", "Near 512", "Large", "Too large", "Failing", "Size", "To spare"]
    # Two providers: 271 + (36 + 3 * 21) + 4 * 40 + 44.
    assert [values[title] for title in titles] == ["4", "1", "2", "1", "1", "574", "-62"]
