"""The view of all zones. Only the fleet's gauges are read across the range; a zone's series, at its end."""

from grafana_foundation_sdk.builders import dashboard, stat, table, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

from parts import (
    BYTES,
    FLEET_UID,
    LONGEST_GAP_MS,
    ZONE_UID,
    Column,
    any_of,
    board,
    coloured,
    graph,
    listing,
    mappings,
    steps,
    tile,
    variable,
)
from queries import (
    CRITICAL,
    GOOD,
    INFO,
    IS_WHOLE,
    JOB,
    JOBS,
    PROBED,
    WARNING,
    Zones,
    named,
    over_the_fleet,
    series,
)

ZONES = Zones('zone=~"$zone", $label=~"$value"')
DNSSEC = ZONES.size('method="dnssec"')
ROWS = 100
SHARED = "${datasource:queryparam}&${job:queryparam}&${__url_time_range}"
ZONE = Column("Zone", "zone", link=("The zone's dashboard", f"/d/{ZONE_UID}?var-zone=${{__data.fields.Zone}}&{SHARED}"))
FINDINGS = {
    "parent_servers_disagree": "Parent's servers disagree",
    "lame_nameserver": "Lame server",
    "delegation_missing": "Delegation missing",
}


def own(name: str) -> str:
    return series(f"exporter_{name}")


def total(listed: str, probed: str, by: str = "") -> str:
    """Zones of /probe are in no gauge of the fleet, so they are counted one by one."""
    counted = f"count by ({by}) (group by (job, zone{', ' + by if by else ''}) ({probed} and on (job) {PROBED}))"
    return f"sum by ({by}) ({named(over_the_fleet(listed, by), 'kind', 'listed')} or {counted})"


def trust() -> list[stat.Panel]:
    def state(title: str, description: str, expr: str, good: str, bad: str) -> stat.Panel:
        made = tile(title, description, expr).mappings(mappings({1: (good, GOOD), 0: (bad, WARNING)}))
        return made.color_mode(style.BigValueColorMode.BACKGROUND_SOLID).thresholds(steps(base="#6e7079"))

    unanswered = series("check_failure", 'reason!="not_delegated"')
    of_probes = f"count by (job) ({unanswered} and on (job) {PROBED}) > bool count by (job) ({PROBED}) / 2"
    working = f"1 - max({own('most_checks_fail')} or {of_probes} or 0 * group by (job) ({PROBED}))"
    upkeep = f"min(min({own('config_last_reload_successful')}) or {own('storage_healthy')})"
    watched = total(own("zones"), series("check_success"))
    down = f"sum(1 - up{{{JOB}}} and on (job) {JOBS})"
    warned = steps((0, GOOD), (1, WARNING))
    return [
        state(
            "Coverage",
            "Whether every shard and probe is scraped. If not, counts below may be too low.",
            IS_WHOLE,
            "Complete",
            "Incomplete",
        ),
        state(
            "Checks",
            "Whether most checks work. If not, sizes are those of the last good ones.",
            working,
            "Working",
            "Most fail",
        ),
        state(
            "Config and history",
            "Whether the last reload worked, and the history is written.",
            upkeep,
            "In order",
            "Failing",
        ),
        tile("Zones watched", "In all, whatever the filters.", f"{watched} and on () {IS_WHOLE} == 1"),
        tile("Not checked yet", "These are in no count below.", over_the_fleet(own("zones_pending"))).thresholds(
            steps((0, GOOD), (1, INFO))
        ),
        tile("Targets down", "Exporters and probes that cannot be scraped.", down).thresholds(warned),
    ]


def counts() -> list[stat.Panel]:
    """One for each alert about a zone. It says 0 only if every zone is known."""
    held_changes = {what: ZONES.held(f'what="{what}"', "last_change") for what in ("ns", "size")}
    grew = f"{ZONES.moved('86400')} > 0 or {held_changes['size']} or " + ZONES.held('method="grown"')
    new_ns = f"{ZONES.changed('ns', '3600')} or {held_changes['ns']} > time() - 3600"
    tiles = [
        ("Not delegated", "ZoneNotDelegated", ZONES.not_delegated(), CRITICAL),
        ("Over 1232 bytes", "Above1232", f"{ZONES.size()} > 1232", CRITICAL),
        ("Over 512 bytes", "Above512", f"{ZONES.size()} > 512", WARNING),
        ("DNSSEC over 1232", "DNSSECAbove1232", f"{DNSSEC} > 1232", WARNING),
        ("Glue dropped", "RequiredGlueDropped", ZONES.dropped_glue(), WARNING),
        ("Checks failing", "DataStale", ZONES.failing(), WARNING),
        *zip(
            FINDINGS.values(),
            ("ParentServersDisagree", "LameNameserver", "DelegationMissing"),
            map(ZONES.finding, FINDINGS),
            [WARNING] * 3,
            strict=True,
        ),
        ("Near 512", "Near512", ZONES.near(), INFO),
        ("Grew in a day", "Grew", grew, INFO),
        ("New NS in an hour", "NameserversChanged", new_ns, INFO),
    ]
    in_doubt = f"({own('zones_pending')} > 0 or {own('most_checks_fail')} == 1)"
    none = f"0 * ({IS_WHOLE} == 1) unless on () {in_doubt}"
    return [
        tile(
            title,
            f"Zones for which DNSReferral{alert} fires, or waits to.",
            f"count(group by (job, zone) ({expr})) or {none}",
        ).thresholds(steps((0, GOOD), (1, colour)))
        for title, alert, expr, colour in tiles
    ]


def over_a_limit() -> table.Panel:
    expr = f"topk({ROWS}, max by (zone, method) ({ZONES.size()} > 512 or {DNSSEC} > 1232))"
    limits = {"delegation03": ("512, by delegation03", "text"), "dnssec": ("1232, with DNSSEC", "text")}
    # The sizes with DNSSEC are no more than a warning, however large.
    rank = f"1 + (max by (zone, method) ({ZONES.size()}) > bool 1232 or 0 * {expr}) and {expr}"
    columns = [
        ZONE,
        Column("Limit", "method", words=limits, width=170),
        Column("Size", expr=expr, unit=BYTES, width=90),
        severity(rank),
    ]
    return listing("Over a limit", f"The {ROWS} largest.", 12, columns, "Limit", "-Size")


def severity(expr: str) -> Column:
    return Column("Severity", expr=expr, width=100, words={2: ("critical", CRITICAL), 1: ("warning", WARNING)})


def in_trouble() -> table.Panel:
    def rows(expr: str, text: str, source: str = "") -> str:
        return f"group by (zone, trouble) ({named(expr, 'trouble', text, source)})"

    troubles = [
        "2 * " + rows(ZONES.not_delegated(), "Not delegated"),
        rows(ZONES.failing(), "Check fails: $1", "reason"),
        rows(ZONES.dropped_glue(), "Glue dropped without TC"),
        *(rows(ZONES.finding(finding), text) for finding, text in FINDINGS.items()),
    ]
    columns = [ZONE, Column("Trouble", "trouble"), severity(f"topk({ROWS}, {' or '.join(troubles)})")]
    return listing("Failing or at risk", f"Up to {ROWS}, the worst first.", 12, columns, "-Severity")


def closest() -> table.Panel:
    near = f"group by (zone) ({ZONES.near()})"
    spare = f"512 - max by (zone) ({ZONES.size()}) >= 0"
    shown = f"bottomk({ROWS}, {spare} and {near}) or bottomk(20, {spare})"
    room = Column(
        "One more server",
        expr=f"({near} or 0 * ({spare})) and ({shown})",
        width=150,
        words={1: ("does not fit", INFO), 0: ("fits", GOOD)},
    )
    columns = [ZONE, Column("To spare", expr=shown, unit=BYTES, width=100), room]
    return listing(
        "Closest to 512",
        "The zones with no room for one more server, and the nearest others.",
        12,
        columns,
        "To spare",
    )


def moves() -> table.Panel:
    moved = f"max by (zone) ({ZONES.moved('$__range_s')})"
    when = f"topk({ROWS}, max by (zone) ({ZONES.changed('size', '$__range_s')}) and {moved})"
    columns = [
        ZONE,
        Column("Grew by", expr=f"{moved} and {when}", unit=BYTES, width=90, colours=[(1, INFO)]),
        Column(
            "Size now",
            expr=f"max by (zone) ({ZONES.size()}) and {when}",
            unit=BYTES,
            width=100,
            colours=[(513, WARNING), (1233, CRITICAL)],
        ),
        Column("When", expr=f"1000 * {when}", unit="dateTimeFromNow", width=140),
    ]
    description = f"Each zone's last move in the time range, for the latest {ROWS}. A zone that shrank has a minus."
    return listing("What moved", description, 12, columns, "-When")


def spread(title: str, description: str, colours: dict[int, str]) -> timeseries.Panel:
    def over(read: str, *matchers: str) -> str:
        limits = "|".join(map(str, colours))
        every, within = (
            read.format(series("fleet_zones_by_size", it, *matchers)) for it in ('up_to="+Inf"', f'up_to=~"{limits}"')
        )
        return f"{every} - ignoring (up_to) group_right {within}"

    imported = over("last_over_time({}[1d])", 'instance=""')
    expr = f"{over_the_fleet(over('{}'), 'up_to')} or sum by (up_to) ({imported})"
    made = graph(
        title,
        f"{description} It covers the jobs' whole lists, whatever the filters.",
        "none",
        12,
        {"over {{up_to}} bytes": expr},
    )
    made.min(0).decimals(0).fill_opacity(12).span_nulls(LONGEST_GAP_MS)
    return coloured(made, {f"over {limit} bytes": colour for limit, colour in colours.items()})


def findings() -> list[table.Panel]:
    choose = ("List its zones", f"/d/{FLEET_UID}?var-finding=${{__data.fields.Finding}}&{SHARED}")
    zones = total(f"{series('fleet_zones_by_finding')} > 0", series("finding"), "finding")
    tally = [Column("Finding", "finding", link=choose), Column("Zones", expr=zones, width=100)]
    chosen = ZONES.series("finding", 'finding=~"$finding"')
    sizes = f"topk({ROWS}, group by (zone, finding) ({chosen}) * on (zone) group_left max by (zone) ({ZONES.size()}))"
    rows = [ZONE, Column("Finding", "finding"), Column("Size", expr=sizes, unit=BYTES, width=90)]
    return [
        listing(
            "Zones with each finding",
            "Most findings raise no alert. Click one to list its zones.",
            12,
            tally,
            "-Zones",
        ),
        listing("Zones with the chosen finding", f"The {ROWS} largest that are exported.", 12, rows, "-Size"),
    ]


def health() -> list[timeseries.Panel]:
    errors = f"sum by (kind) (rate({own('dns_errors_total')}[10m]))"
    memory = f"process_resident_memory_bytes{{{JOB}}} and on (job, instance) {own('build_info')}"
    graphs = [
        ("Schedule lag", "How long the most overdue check has waited.", "s", "instance", own("schedule_lag_seconds")),
        ("Queries", "DNS queries sent, over UDP and TCP.", "reqps", "instance", f"rate({own('queries_total')}[10m])"),
        ("DNS errors", "Queries that got no reply, or an error.", "reqps", "kind", errors),
        ("Memory", "Resident memory.", "bytes", "instance", memory),
    ]
    return [
        graph(title, description, unit, 6, {"{{" + label + "}}": expr}).min(0).time_from("24h")
        for title, description, unit, label, expr in graphs
    ]


def build() -> dashboard.Dashboard:
    made = board("DNS referrals: all zones", FLEET_UID, "What needs action, what is close, and what moved.")
    checked = series("check_success")
    # label_names takes a pattern of metric names, not a selector.
    label = variable("label", "Label", "label_names(dns_referral_check_success)").regex("/^(?!__|instance$|zone$)(.+)/")
    made.with_variable(label.current(model.VariableOption(text="job", value="job")))
    made.with_variable(any_of(variable("value", "is", f"label_values({checked}, $label)")))
    made.with_variable(dashboard.TextBoxVariable("zone").label("Zones (regex)").default_value(".+"))
    made.with_variable(any_of(variable("finding", "Finding", f"label_values({series('finding')}, finding)")))
    near_the_limits = spread(
        "Zones near and over the limits",
        "How many zones are over each size.",
        {480: "blue", 512: WARNING, 1232: CRITICAL},
    )
    blues = {320: "#a3c4f3", 384: "#6f9fe8", 416: "#8f7fe0", 448: "#b06fd0"}
    rows: dict[str, list[stat.Panel | table.Panel | timeseries.Panel]] = {
        "Can this page be trusted?": [*trust()],
        "What needs action": [*counts(), over_a_limit(), in_trouble()],
        "What is close, and what moved": [
            closest(),
            moves(),
            near_the_limits,
            spread("All sizes", "The same for the rest.", blues),
        ],
        "Findings": [*findings()],
        "The exporters": [*health()],
    }
    for title, panels in rows.items():
        made.with_row(dashboard.Row(title))
        for one in panels:
            made.with_panel(one)
    return made
