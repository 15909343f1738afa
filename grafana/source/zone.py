"""The view of one zone. Queries take the maximum over instances, so a zone keeps its line when it changes shard."""

from grafana_foundation_sdk.builders import common, dashboard, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

from parts import (
    BYTES,
    DATASOURCE,
    FLEET_UID,
    LONGEST_GAP_MS,
    ZONE_UID,
    Column,
    board,
    coloured,
    graph,
    listing,
    mappings,
    panel,
    query,
    setting,
    steps,
    tile,
    variable,
)
from queries import CRITICAL, GOOD, HEADLINE, INFO, JOB, WARNING, Zones, named, series

ZONE = Zones('zone="$zone"')
SIZE = f"max({ZONE.series('size_bytes', HEADLINE)})"
DNSSEC = 'method="dnssec"'
# The step that follows each point, so that no sample is passed over and the latest is not left out.
STEP = "[$__interval] offset -$__interval"


def now(name: str, by: str = "") -> str:
    return f"max by ({by}) ({ZONE.series(name)})"


def trend(name: str, *matchers: str, by: str = "") -> str:
    """The largest value of each step, so that a short spike shows in a long range. Imported samples last a day."""
    scraped, imported = (ZONE.series(name, *matchers, *more) for more in ([], ['instance=""']))
    return f"(max by ({by}) (max_over_time({scraped}{STEP})) or max by ({by}) (last_over_time({imported}[1d])))"


def changed_at(what: str) -> str:
    """The metric's value is the time of the change, so a mark is in its place however late it was scraped."""
    times = ZONE.series("last_change_timestamp_seconds", f'what="{what}"')
    return f"1000 * max(max_over_time({times}{STEP}))"


def as_label(label: str, selector: str) -> str:
    return f' * on () group_left ({label}) count_values("{label}", max(last_over_time({selector}{STEP})))'


MOVES = (
    changed_at("size")
    + as_label("before", ZONE.series("previous_size_bytes"))
    + as_label("after", ZONE.series("size_bytes", HEADLINE))
)


def marks() -> list[dashboard.AnnotationQuery]:
    kinds = {"ns": "Name servers", "glue": "Glue", "ds": "DS records"}
    records = " or ".join(named(changed_at(what), "words", f"{words} changed") for what, words in kinds.items())
    return [
        dashboard.AnnotationQuery().name(name).datasource(DATASOURCE).icon_color(colour).enable(True).expr(expr)
        for name, colour, expr in [
            ("Changes of records", "blue", records),
            ("Changes of size", "purple", named(MOVES, "words", "Size moved")),
        ]
    ]


def moves() -> table.Panel:
    when = f"max_over_time(({MOVES})[$__range:$__interval]) > 1000 * (time() - $__range_s)"
    columns = [
        Column("When", expr=when, unit="time:YYYY-MM-DD HH:mm"),
        Column("From", "before", width=70),
        Column("To", "after", width=70),
    ]
    made = listing("Moves", "In bytes. One that was made twice shows once.", 6, columns, "-When")
    return made.height(10).interval("2m")


def headlines() -> list[stat.Panel]:
    verdict = (
        f"max({ZONE.size()} > bool 512) + max({ZONE.size()} > bool 1232) + (0.5 * group({ZONE.near()}) or vector(0))"
    )
    verdicts = {0: ("OK", GOOD), 0.5: ("Near 512", INFO), 1: ("Over 512", WARNING), 2: ("Over 1232", CRITICAL)}
    denied = f"2 * group by (reason) ({ZONE.not_delegated()})"
    passed = named(f"0 * ({now('check_success')} == 1)", "reason", "ok")
    check = f"topk(1, {denied} or group by (reason) ({ZONE.failing()}) or {passed})"
    pages = f"{series('exporter_web_info')} or on (job, instance) " + named(
        series("exporter_build_info"), "external_url", "http://$1", "instance"
    )
    with_the_zone = f"({pages}) and on (job, instance) {ZONE.series('check_success')}"
    page = f"topk(1, group by (external_url) ({with_the_zone} or on () ({pages})))"
    link = dashboard.DashboardLink("The zone's page").url(
        "${__field.labels.external_url:raw}/zones/${zone:percentencode}"
    )
    return [
        tile("Verdict", "By delegation03, as the alerts have it.", verdict).mappings(mappings(verdicts)),
        tile("Size", "By delegation03, IANA's rule.", SIZE, BYTES),
        tile("To spare", "Bytes left under 512.", f"512 - {SIZE}", BYTES),
        tile("Last check", "Why it failed, if it did.", check, legend="{{reason}}").thresholds(
            steps((0, GOOD), (1, WARNING), (2, CRITICAL))
        ),
        tile(
            "Age of the figures",
            "Since a check last succeeded.",
            f"time() - {now('last_success_timestamp_seconds')}",
            "s",
        ),
        tile("Advice and history", "The zone's page on the exporter. A probed zone has none.", page)
        .mappings(mappings({1: ("Open the page", "blue")}))
        .data_links([link.target_blank(True)]),
    ]


def size_over_time() -> timeseries.Panel:
    description = "The dashed line is the limit of 512. Point at a mark to read what changed."
    return (
        graph("Size by delegation03", description, BYTES, 18, {"Size": trend("size_bytes", HEADLINE)})
        .height(10)
        .legend(
            common.VizLegendOptions()
            .show_legend(False)
            .display_mode(style.LegendDisplayMode.LIST)
            .placement(style.LegendPlacement.BOTTOM)
        )
        .thresholds(steps((512.5, WARNING), (1232.5, CRITICAL), base=GOOD))
        .thresholds_style(common.GraphThresholdsStyleConfig().mode(style.GraphThresholdsStyleMode.DASHED))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .gradient_mode(style.GraphGradientMode.SCHEME)
        .line_width(3)
        .axis_soft_min(490)
        .axis_soft_max(530)
        .span_nulls(LONGEST_GAP_MS)
        .decimals(0)
    )


def records_over_time() -> list[timeseries.Panel]:
    hosts = {"Name servers": trend("nameservers"), "Glue records": f"sum({trend('glue_records', by='family')})"}
    larger = {"{{method}}": trend("size_bytes", 'method=~"required_glue|full|dnssec"', by="method")}
    records = graph("Name servers and glue", "Records at the parent.", "none", 12, hosts).min(0)
    records.override_by_name("Name servers", [setting("custom.fillOpacity", 15), setting("custom.lineWidth", 5)])
    with_glue = graph(
        "Size with all glue",
        "Only dnssec has a limit that raises an alert: the dashed line, at 1232.",
        BYTES,
        12,
        larger,
    )
    with_glue.thresholds(steps((1232.5, WARNING), base="transparent")).axis_soft_max(1250)
    with_glue.thresholds_style(common.GraphThresholdsStyleConfig().mode(style.GraphThresholdsStyleMode.DASHED))
    # It is often the same as required_glue, which is drawn over it.
    with_glue.override_by_name("full", [setting("custom.lineWidth", 5)])
    colours = {"Name servers": "blue", "Glue records": "#3cb4b4"}
    sizes = {"required_glue": "#3cb4b4", "full": "purple", "dnssec": "blue"}
    return [
        made.span_nulls(LONGEST_GAP_MS).decimals(0) for made in (coloured(records, colours), coloured(with_glue, sizes))
    ]


def verdicts_over_time() -> statetimeline.Panel:
    size = trend("size_bytes", HEADLINE)
    rows = {
        "Size": f"({size} > bool 512) + ({size} > bool 1232)",
        "With DNSSEC": f"3 * ({trend('size_bytes', DNSSEC)} > bool 1232)",
        "Checks": f"4 * (min(min_over_time({ZONE.series('check_success')}{STEP})) == bool 0)",
    }
    states = {
        0: ("ok", GOOD),
        1: ("over 512", WARNING),
        2: ("over 1232", CRITICAL),
        3: ("over 1232", WARNING),
        4: ("failed", WARNING),
    }
    made = panel(
        statetimeline.Panel(),
        "Against the limits",
        "Only what can raise an alert. A gap is a time without data.",
        "none",
        24,
        5,
    )
    for ref, (name, expr) in zip("ABC", rows.items(), strict=True):
        made.with_target(query(expr, ref).range().legend_format(name))
    made.color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("gray")).interval("2m")
    return made.mappings(mappings(states)).merge_values(True).show_value(style.VisibilityMode.AUTO)


def details() -> list[table.Panel]:
    sizes = [Column("Method", "method"), Column("Size", expr=now("size_bytes", "method"), unit=BYTES, width=100)]
    alerted = ZONE.series("finding", 'finding=~"parent_servers_disagree|lame_nameserver|delegation_missing"')
    rank = f"group by (finding) ({alerted}) or 0 * {now('finding', 'finding')}"
    findings = [
        Column("Finding", "finding"),
        Column("Alert", expr=rank, width=100, words={1: ("warning", WARNING), 0: ("none", "text")}),
    ]
    results = {"required_glue_absent": ("required_glue_absent", WARNING)}
    probes = [
        Column("Probe", "probe"),
        Column("Result", "result", words=results),
        Column("Servers", expr=now("probe_servers", "probe, result"), width=100),
    ]
    grades = now("glue_fit_grade", "query, glue, grade")
    fits = f"{grades} * on (query, glue) group_left {now('glue_fit_servers', 'query, glue')}"
    respsize = [
        Column("Query name", "query"),
        Column("Glue", "glue"),
        Column("Grade", "grade"),
        Column("Servers that fit", expr=fits),
    ]
    return [
        listing("Sizes by each method", "The manual's page on methods explains them.", 12, sizes, "-Size").height(10),
        listing("Findings", "The zone's page explains each.", 12, findings, "-Alert").height(10),
        listing(
            "What the parent's servers do over UDP",
            "Partial glue at 512 bytes is common, and raises no alert.",
            12,
            probes,
            "Probe",
        ),
        listing(
            "Room for glue in 512 bytes",
            "By the respsize simulator. Its grades raise no alert.",
            12,
            respsize,
            "-Query name",
        ),
    ]


def build() -> dashboard.Dashboard:
    made = board("DNS referrals: one zone", ZONE_UID, "One zone's referral over time.")
    known = f'{{__name__=~"dns_referral_check_success|dns_referral_nameservers", {JOB}}}'
    made.with_variable(variable("zone", "Zone", f"label_values({known}, zone)"))
    back = dashboard.DashboardLink("All zones").type(model.DashboardLinkType.LINK)
    made.link(
        back.url(f"/d/{FLEET_UID}?${{datasource:queryparam}}&${{job:queryparam}}").icon("dashboard").keep_time(True)
    )
    made.annotations([*marks()])
    panels: list[stat.Panel | statetimeline.Panel | table.Panel | timeseries.Panel]
    panels = [*headlines(), size_over_time(), moves(), *records_over_time(), verdicts_over_time(), *details()]
    for one in panels:
        made.with_panel(one)
    return made
