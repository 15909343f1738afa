"""From a change in the parent zone to a webhook, through real Prometheus and Alertmanager."""

import http.server
import json
import queue
import re
import subprocess
import threading

import pytest
import yaml

from harness import ROOT, Process, fetch, free_port, wait_for
from harness.exporter import Daemon, write_config
from harness.nameserver import TEST_APEX, delegation
from harness.prometheus import Prometheus

RULES = ROOT / "deploy/prometheus/rules.yml"
# 271 + 44 + (15 + 63) + (15 + 63) + (15 + 26)
AT_512 = [f"{label}.kid.test." for label in ("a" * 63, "b" * 63, "c" * 26)]


@pytest.fixture
def webhook():
    alerts = queue.Queue()

    class Receiver(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            for alert in json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"]:
                alerts.put(alert)
            self.send_response(200)
            self.end_headers()

    with http.server.HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", alerts
        server.shutdown()


def alertmanager(folder, address, url):
    route = {"receiver": "hook", "group_by": ["alertname"], "group_wait": "0s", "group_interval": "1s"}
    above = {"receiver": "hook", "matchers": ["alertname=DNSReferralAbove512", "team=dns"]}
    config = {
        "route": {**route, "receiver": "nobody", "routes": [above]},
        "receivers": [{"name": "nobody"}, {"name": "hook", "webhook_configs": [{"url": url}]}],
    }
    (folder / "alertmanager.yml").write_text(json.dumps(config))
    flags = [f"--config.file={folder}/alertmanager.yml", f"--storage.path={folder}/alerts", "--cluster.listen-address="]
    return Process(["prometheus-alertmanager", f"--web.listen-address={address}", *flags], folder / "alertmanager.log")


def test_crossing_512_alerts_survives_an_outage_and_resolves(parent, tmp_path, running, webhook):
    url, alerts = webhook
    server = parent(delegation("kid.test.", AT_512))
    config = write_config(
        tmp_path, [{"name": "kid.test", "labels": {"team": "dns"}}], interval="500ms", stale_after="1s"
    )
    daemon = running(Daemon(tmp_path, "--config.file", config))
    address = f"127.0.0.1:{free_port()}"
    running(alertmanager(tmp_path, address, url))
    (tmp_path / "rules.yml").write_text(re.sub(r"(?m)^( +for:) \w+$", r"\1 2s", RULES.read_text()))
    alerting = {"alertmanagers": [{"static_configs": [{"targets": [address]}]}]}
    prometheus = running(Prometheus(tmp_path, [daemon.address], rule_files=["rules.yml"], alerting=alerting))
    size = 'dns_referral_size_bytes{method="delegation03"}'
    wait_for(
        "512 to be seen for long",
        lambda: prometheus.query('ALERTS{alertname="DNSReferralNear512", alertstate="firing"}'),
    )
    assert alerts.empty()

    server.update("test.", TEST_APEX + delegation("kid.test.", [*AT_512, "ns4.kid.test."]))
    alert = alerts.get(timeout=60)
    assert (alert["status"], alert["labels"]["zone"]) == ("firing", "kid.test")
    assert alert["annotations"]["summary"] == "The referral for kid.test is 530 bytes, above the limit of 512."
    assert b"Rename" in fetch(alert["annotations"]["zone_url"])
    assert {value for _, value in prometheus.query(f"{size}[5m]")[0]["values"]} == {"512", "530"}

    server.stop()
    wait_for("the size to be gone for a while", lambda: prometheus.query(f"absent_over_time({size}[5s])"))
    assert alerts.empty()
    server.start()

    server.update("test.", TEST_APEX + delegation("kid.test.", AT_512))
    assert alerts.get(timeout=60)["status"] == "resolved"


def test_promtool_accepts_the_configs_and_passes_the_rule_tests():
    subprocess.run(["promtool", "check", "config", ROOT / "deploy/prometheus/prometheus.yml"], check=True)
    subprocess.run(["promtool", "check", "config", "--syntax-only", ROOT / "deploy/docker/prometheus.yml"], check=True)
    subprocess.run(["promtool", "test", "rules", RULES.with_name("rules_test.yml")], check=True)


def test_every_alert_has_a_runbook_section_and_a_case_that_fires():
    runbook = (ROOT / "docs/runbook.md").read_text()
    tests = yaml.safe_load(RULES.with_name("rules_test.yml").read_text())["tests"]
    fired = {case["alertname"] for test in tests for case in test.get("alert_rule_test", []) if case.get("exp_alerts")}
    names = set(re.findall(r"- alert: (\w+)", RULES.read_text()))
    assert names == fired == set(re.findall(r"(?m)^## (DNSReferral\w+)$", runbook))
