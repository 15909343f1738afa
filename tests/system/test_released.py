"""What was written against release 0.1 still works: its sample config, its rules, and its dashboards' queries."""

import json

from harness import ROOT, wait_for
from harness.dashboards import BOARDS, View
from harness.exporter import Daemon, run
from harness.prometheus import Prometheus

RELEASED = ROOT / "tests/fixtures/0.1"


def test_its_config_is_valid():
    assert run("--config.check", "--config.file", RELEASED / "config.yml").stdout == "The config is valid: 2 zones.\n"


def test_its_rules_and_dashboards_see_the_demo(tmp_path, running):
    demo = running(Daemon(tmp_path, "demo"))
    prometheus = running(Prometheus(tmp_path, [demo.address], rule_files=[str(RELEASED / "rules.yml")]))
    growing = 'ALERTS{alertname="DNSReferralAbove512", zone="growing.example"}'
    wait_for("the demo's first change", lambda: prometheus.query(growing), 90, pause=0.5)
    alerts = {
        (one["metric"]["alertname"].removeprefix("DNSReferral"), one["metric"]["zone"].split(".")[0])
        for one in prometheus.query("ALERTS")
    }
    assert alerts - {("Near512", "growing")} == {
        *(("Above512", zone) for zone in ("crowded", "growing", "two-providers")),
        *((alert, "crowded") for alert in ("Above1232", "DNSSECAbove1232")),
        ("Near512", "almost"),
        ("ParentServersDisagree", "lagging"),
        ("ZoneNotDelegated", "expired"),
    }
    values = {}
    for name, board in json.loads((RELEASED / "dashboards.json").read_text()).items():
        assert board["uid"] == BOARDS[name]["uid"]
        view = View(prometheus, 3600, {"zone": "two-providers.example"} if name == "zone" else {})
        values |= {
            title: view.run({"expr": expr, "instant": True})[0]["value"][1] for title, expr in board["queries"].items()
        }
    titles = ["OK", "Near 512", "Large", "Too large", "Failing", "Size", "To spare"]
    # Two providers: 271 + (36 + 3 * 21) + 4 * 40 + 44.
    assert [values[f"{title} A"] for title in titles] == ["4", "1", "2", "1", "1", "574", "-62"]
