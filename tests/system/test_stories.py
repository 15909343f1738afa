"""Bad days as promtool tests, with every alert about a zone at once and each one's state at every step.

A story gives, for each minute, what every target shows. The zones' troubles begin at 0, and are mended at MENDED.
"""

import json
import subprocess

import pytest

from harness import ROOT

STEP = 4
MENDED, END = 600, 640
SIZE = "size_bytes", "method", "delegation03"
# Each zone, what is wrong with it, and after how many minutes each of its alerts begins.
TROUBLES = {
    "large": ({SIZE: 513}, {"Above512": 4}),
    "huge": ({SIZE: 1233}, {"Above512": 4, "Above1232": 4}),
    "near": ({SIZE: 495}, {"Near512": 32}),
    "signed": ({("size_bytes", "method", "dnssec"): 1233}, {"DNSSECAbove1232": 32}),
    "glue": ({("probe_servers", "probe", 'udp512",result="required_glue_absent'): 1}, {"RequiredGlueDropped": 32}),
    "split": ({("finding", "finding", "parent_servers_disagree"): 1}, {"ParentServersDisagree": 360}),
    "lame": ({("finding", "finding", "lame_nameserver"): 1}, {"LameNameserver": 180}),
    "orphan": ({("finding", "finding", "delegation_missing"): 1}, {"DelegationMissing": 120}),
    "expired": ({("check_failure", "reason", "not_delegated"): 1}, {"ZoneNotDelegated": 16}),
    "dark": ({("check_failure", "reason", "parent_error"): 1}, {"DataStale": 120}),
}
FAILS = {("check_failure", "reason", "parent_unreachable"): 1}
DOWN = {"up{}": 0}


def zones_at(minute):
    return {zone: trouble if minute < MENDED else {} for zone, (trouble, _) in TROUBLES.items()} | {"calm": {}}


def zone_series(zone, state):
    is_failing = any(name == "check_failure" for name, _, _ in state)
    labels = f'zone="{zone}",team="dns",'
    series = {f"dns_referral_check_success{{{labels}}}": int(not is_failing)}
    for (name, label, word), value in (state if is_failing else {SIZE: 400} | state).items():
        series[f'dns_referral_{name}{{{labels}{label}="{word}",}}'] = value
    return series


class Exporter:
    def __init__(self, export):
        self.export = export

    def __call__(self, zones, shard=(0, 1), pending=0, unsurveyed=0, most_fail=None):
        series = {"up{}": 1, f'dns_referral_exporter_shard_info{{shard="{shard[0]}",shards="{shard[1]}",}}': 1}
        own = {"build_info{}": 1, "zones_pending{}": pending, "zones_unsurveyed{}": unsurveyed}
        own |= {f'most_checks_fail{{cause="{cause}",}}': int(cause == most_fail) for cause in ("unanswered", "denied")}
        series |= {f"dns_referral_exporter_{name}": value for name, value in own.items()}
        for zone, state in list(zones.items())[shard[0] :: shard[1]]:
            if state or self.export == "all":
                series |= zone_series(zone, state | ({("unsurveyed", "le", ""): 1} if unsurveyed else {}))
        return series


def restart(exporter, minute):
    """Without storage: down, then nothing checked, then failing checks, then one parent server asked."""
    zones = zones_at(minute)
    stages = {
        400: DOWN,
        404: exporter({}, pending=11),
        408: exporter(dict.fromkeys(zones, FAILS)),
        412: exporter(zones | {"glue": {}, "split": {}}, unsurveyed=11),
    }
    return {"a": stages.get(minute, exporter(zones))}


def lost_scrapes(exporter, minute):
    return {"a": DOWN if minute % 20 == 12 else exporter(zones_at(minute))}


def two_replicas(exporter, minute):
    """Each restarts in turn, and one comes back at a new address."""
    second = {"b" if minute < 440 else "c": exporter({}, pending=11) if minute == 440 else exporter(zones_at(minute))}
    return restart(exporter, minute) | second


def new_shard_count(exporter, minute):
    """From two to three, one process at a time."""
    counts = [2 + (minute >= 400 + 4 * place) for place in (2, 1, 0)]
    return {f"s{n}": exporter(zones_at(minute), (n, count)) for n, count in enumerate(counts) if n < count}


def shard_gone(exporter, minute):
    return {f"s{n}": exporter(zones_at(minute), (n, 2)) for n in range(1 if 400 <= minute < 560 else 2)}


def port_blocked(exporter, minute):
    zones = zones_at(minute)
    is_blocked = 400 <= minute < 560
    return {"a": exporter(dict.fromkeys(zones, FAILS), most_fail="unanswered") if is_blocked else exporter(zones)}


def zones_leave_the_list(exporter, minute):
    return {"a": exporter(zones_at(minute) if minute < MENDED else {})}


def probes(_, minute):
    """The exporter is dead for a while, and later refuses one probe."""
    return {
        zone: DOWN
        if 400 <= minute < 440 or (480 <= minute < 520 and zone == "expired")
        else {"up{}": 1, "probe_success{}": 1} | zone_series(zone, state)
        for zone, state in zones_at(minute).items()
    }


# What fires beside the zones' own alerts, from and until when.
STORIES = {
    restart: [],
    lost_scrapes: [],
    two_replicas: [],
    new_shard_count: [],
    shard_gone: [("ShardMissing", "", 412, 560), ("ExporterDown", 'instance="s1",pod="s1",', 412, 460)],
    port_blocked: [("MostChecksFail", 'cause="unanswered",', 408, 560)],
    zones_leave_the_list: [],
    probes: [("ExporterDown", "", 412, 440), ("ProbesRefused", "", 492, 520)],
}


def hold(folder, story, expected, end=END):
    """Exactly the `expected` alerts fire, each as one series with no gap."""
    minutes, values = range(0, end + 1, STEP), {}
    for minute in minutes:
        for target, series in story(minute).items():
            for name, value in series.items():
                name = f'{name[:-1]}job="j",instance="{target}",pod="{target}"}}'
                values.setdefault(name, {})[minute] = value
    inputs = [
        {"series": name, "values": " ".join(str(at.get(one, "stale" if one - STEP in at else "_")) for one in minutes)}
        for name, at in values.items()
    ]
    # The bounds of when each alert fired, and for how many steps.
    firing = 'timestamp(ALERTS{alertstate="firing"}) / 60'
    firing = f"sum without (alertstate, severity, method, probe, finding, reason) ({firing})[{end + 1}m:{STEP}m]"
    figures = {"min": lambda start, _: start, "max": lambda _, stop: stop - STEP, "count": lambda a, b: (b - a) / STEP}
    checks = [
        {
            "expr": f"{function}_over_time({firing})",
            "eval_time": f"{end}m",
            "exp_samples": [
                {"labels": f'{{alertname="DNSReferral{alert}",{labels}job="j"}}', "value": figure(start, stop)}
                for alert, labels, start, stop in expected
            ],
        }
        for function, figure in figures.items()
    ]
    test = {"interval": f"{STEP}m", "input_series": inputs, "promql_expr_test": checks}
    rules = [str(ROOT / "deploy/prometheus/rules.yml")]
    (folder / "test.yml").write_text(
        json.dumps({"rule_files": rules, "evaluation_interval": f"{STEP}m", "tests": [test]})
    )
    result = subprocess.run(
        ["promtool", "test", "rules", folder / "test.yml"], capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, (result.stdout + result.stderr).replace(", {", "\n{")


@pytest.mark.parametrize("export", ["all", "notable"])
@pytest.mark.parametrize("story", STORIES)
def test_each_alert_begins_once_and_ends_when_its_cause_does(tmp_path, story, export):
    of_zones = [
        (alert, f'zone="{zone}",team="dns",', start, MENDED)
        for zone, (_, alerts) in TROUBLES.items()
        for alert, start in alerts.items()
    ]
    hold(tmp_path, lambda minute: story(Exporter(export), minute), of_zones + STORIES[story])


@pytest.mark.parametrize("export", ["all", "notable"])
def test_a_change_is_told_for_its_hour_and_day_though_the_exporter_forgets(tmp_path, export):
    def changed(size, before, at):
        times = {("last_change_timestamp_seconds", "what", what): at * 60 for what in ("ns", "size")}
        return {SIZE: size, ("previous_size_bytes", "le", ""): before} | times

    def story(minute):
        grows = {} if minute < 20 else changed(450, 400, 20) if minute < 40 else {SIZE: 450} if export == "all" else {}
        returns = {} if minute < 20 else changed(450, 400, 20) if minute < 60 else changed(400, 450, 60)
        return {"a": Exporter(export)({"grows": grows, "returns": returns})}

    grows, returns = (f'zone="{zone}",team="dns",' for zone in ("grows", "returns"))
    expected = [("Grew", grows, 52, 1460), ("NameserversChanged", grows, 20, 80)]
    hold(tmp_path, story, [*expected, ("Grew", returns, 52, 60), ("NameserversChanged", returns, 20, 120)], 1500)


def test_a_probe_job_tells_of_growth_and_of_a_blocked_port(tmp_path):
    def story(minute):
        state = FAILS if 1600 <= minute < 1800 else {SIZE: 400 if minute < 1500 else 450}
        return {"a": {"up{}": 1, "probe_success{}": 1} | zone_series("a", state)}

    grew = ("Grew", 'zone="a",team="dns",', 1532, 2940)
    hold(tmp_path, story, [grew, ("MostChecksFail", 'cause="unanswered",', 1608, 1800)], 3000)


def test_a_mass_denial_pages_once(tmp_path):
    def story(minute):
        denied = TROUBLES["expired"][0]
        zones = {"expired": denied if minute < 120 else {}, "other": denied if 40 <= minute < 100 else {}}
        return {"a": Exporter("all")(zones, most_fail="denied" if 44 <= minute < 100 else None)}

    expired = ("ZoneNotDelegated", 'zone="expired",team="dns",', 16, 120)
    hold(tmp_path, story, [expired, ("MostChecksFail", 'cause="denied",', 52, 100)], 140)


def test_a_brief_disagreement_ends_though_other_zones_are_still_unsurveyed(tmp_path):
    def story(minute):
        state = TROUBLES["split"][0] if minute == 8 else {}
        return {"a": Exporter("all")({}, unsurveyed=5000) | zone_series("split", state)}

    hold(tmp_path, story, [])


def test_a_probe_jobs_outage_ends_though_one_target_is_always_refused(tmp_path):
    def story(minute):
        probe = {"up{}": 1, "probe_success{}": 1} | zone_series("a", FAILS if 20 <= minute < 40 else {})
        return {"a": probe, "bad": DOWN}

    hold(tmp_path, story, [("MostChecksFail", 'cause="unanswered",', 28, 40), ("ProbesRefused", "", 12, 104)], 100)
