"""The view of all zones. Every query sums up or takes a top 50, so that the list's size does not matter."""

from grafana_foundation_sdk.builders import common, dashboard, table

from parts import BYTES, EXPORTERS, FLEET_UID, ZONE_UID, board, graph, link_column, link_to_page, listing, number, steps

ZONES = f'{EXPORTERS}, zone=~"$zone"'
SIZE = f'dns_referral_size_bytes{{{ZONES}, method="delegation03"}}'
NEAR = f"{SIZE} <= 512 > on (job, instance, zone) group_left 512 - dns_referral_next_nameserver_bytes{{{ZONES}}}"


def count(series: str) -> str:
    """Counts each zone once, even while two shards have it."""
    return f"count(max by (zone) ({series})) or vector(0)"


def with_verdict(verdict: str) -> str:
    return count(f'dns_referral_verdict{{{ZONES}, method="delegation03", verdict="{verdict}"}}')


def own(name: str) -> str:
    return f"dns_referral_exporter_{name}{{{EXPORTERS}}}"


def zone_list(title: str, description: str, expr: str, value: str | None, falling: bool = False) -> table.Panel:
    made = listing(
        title, f"{description} A zone leads to its dashboard, an instance to its page.", expr, value, 12, BYTES
    )
    url = (
        f"/d/{ZONE_UID}?var-zone=${{__data.fields.zone}}"
        "&${datasource:queryparam}&${job:queryparam}&${__url_time_range}"
    )
    made.sort_by([common.TableSortByFieldState().display_name(value or "zone").desc(falling)])
    return link_to_page(link_column(made, "zone", "The zone's dashboard", url))


def build() -> dashboard.Dashboard:
    made = board("DNS referrals: all zones", FLEET_UID, "Which referrals are over a limit, or near one.", "now-24h")
    made.with_variable(dashboard.TextBoxVariable("zone").label("Zones (regex)").default_value(".+"))

    made.with_row(dashboard.Row("Zones, by delegation03"))
    for title, description, expr, colour in [
        ("OK", "Zones with a referral of up to 512 bytes.", with_verdict("ok"), "green"),
        ("Near 512", "OK zones with no room for one more server.", count(NEAR), "yellow"),
        ("Large", "Zones with a referral of 513 to 1232 bytes.", with_verdict("large"), "orange"),
        ("Too large", "Zones with a referral above 1232 bytes.", with_verdict("too_large"), "red"),
        ("Failing", "Zones whose last check failed.", count(f"dns_referral_check_failure{{{ZONES}}}"), "red"),
        ("Pending", "Zones that were never checked yet.", f"sum({own('zones_pending')})", "blue"),
    ]:
        made.with_panel(number(title, description, expr).thresholds(steps("text", (1, colour))))

    by_zone = "max by (zone, instance)"
    swing = f"max_over_time({SIZE}[$__range]) - min_over_time({SIZE}[$__range])"
    failures = f"topk(50, max by (zone, instance, reason) (dns_referral_check_failure{{{ZONES}}}))"
    for title, description, expr, value, falling in [
        ("Over 512", "The 50 largest referrals.", f"topk(50, {by_zone} ({SIZE} > 512))", "Size", True),
        (
            "Nearest to 512",
            "The 50 zones with the fewest bytes to spare.",
            f"bottomk(50, 512 - {by_zone} ({SIZE} <= 512))",
            "To spare",
            False,
        ),
        (
            "Biggest recent changes",
            "The 50 widest spans of size in the time range.",
            f"topk(50, {by_zone} ({swing} > 0))",
            "Moved by",
            True,
        ),
        ("Failing checks", "Up to 50 zones whose last check failed.", failures, None, False),
    ]:
        made.with_panel(zone_list(title, description, expr, value, falling))
    verdicts = {verdict: with_verdict(verdict) for verdict in ("large", "too_large")}
    made.with_panel(graph("Zones over a limit", "How many zones had each verdict.", "none", 12, verdicts))
    findings = f"count by (finding) (max by (zone, finding) (dns_referral_finding{{{ZONES}}}))"
    made.with_panel(listing("Findings", "How many zones have each finding.", findings, "Zones", 12))

    made.with_row(dashboard.Row("Exporter health"))
    for title, description, expr in [
        ("Exporters down", "Targets that cannot be scraped.", f"sum(up{{{EXPORTERS}}} == bool 0)"),
        (
            "Failed reloads",
            "Exporters that refused their last config.",
            f"sum({own('config_last_reload_successful')} == bool 0)",
        ),
    ]:
        made.with_panel(number(title, description, expr, width=8).thresholds(steps("green", (1, "red"))))
    made.with_panel(number("Zones watched", "Over all shards.", f"sum({own('zones')})", width=8))
    slowest = f"histogram_quantile(0.95, sum by (instance, le) (rate({own('check_duration_seconds_bucket')}[5m])))"
    for title, description, unit, expr in [
        ("Schedule lag", "How long the most overdue check has waited.", "s", own("schedule_lag_seconds")),
        ("Queries", "DNS queries sent, over UDP and TCP.", "reqps", f"rate({own('queries_total')}[5m])"),
        ("Check duration", "The 95th percentile, with waits for the rate limit.", "s", slowest),
        ("Memory", "Resident memory.", "bytes", f"process_resident_memory_bytes{{{EXPORTERS}}}"),
    ]:
        made.with_panel(graph(title, description, unit, 6, {"{{instance}}": expr}))
    return made
