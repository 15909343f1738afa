"""The view of one zone. Queries take the maximum over instances, so a zone keeps its line when it changes shard."""

from grafana_foundation_sdk.builders import common, dashboard, statetimeline
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

from parts import (
    BYTES,
    DATASOURCE,
    EXPORTERS,
    FLEET_UID,
    ZONE_UID,
    board,
    graph,
    label_variable,
    link_to_page,
    listing,
    number,
    panel,
    query,
    steps,
    words,
)

ZONE = f'{EXPORTERS}, zone="$zone"'
SIZES = f"max by (method) (dns_referral_size_bytes{{{ZONE}}})"
HEADLINE = f'max(dns_referral_size_bytes{{{ZONE}, method="delegation03"}})'


def of_zone(name: str, by: str = "") -> str:
    return f"max by ({by}) (dns_referral_{name}{{{ZONE}}})"


def verdict_timeline() -> statetimeline.Panel:
    description = "ok up to 512 bytes, large up to 1232, too_large above."
    return (
        panel(statetimeline.Panel(), "Verdicts", description, "none", 24, 8)
        .with_target(query(f"({SIZES} > bool 512) + ({SIZES} > bool 1232)").range().legend_format("{{method}}"))
        .mappings(words({"0": ("ok", "green"), "1": ("large", "orange"), "2": ("too_large", "red")}))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("gray"))
        .merge_values(True)
        .show_value(style.VisibilityMode.AUTO)
    )


def build() -> dashboard.Dashboard:
    made = board("DNS referrals: one zone", ZONE_UID, "One zone's referral over time.", "now-7d")
    made.with_variable(label_variable("zone", f"dns_referral_check_success{{{EXPORTERS}}}"))
    back = dashboard.DashboardLink("All zones").type(model.DashboardLinkType.LINK)
    made.link(back.url(f"/d/{FLEET_UID}?${{datasource:queryparam}}").icon("dashboard").keep_time(True))
    changes = f"dns_referral_delegation_changes_total{{{ZONE}}}"
    annotation = dashboard.AnnotationQuery().name("Delegation changes").datasource(DATASOURCE).icon_color("purple")
    made.annotation(annotation.enable(True).expr(f"max by (zone) ({changes} > {changes} offset $__interval)"))

    size = number("Size", "By delegation03, IANA's rule.", HEADLINE, BYTES)
    made.with_panel(size.thresholds(steps("green", (513, "orange"), (1233, "red"))))
    spare = number("To spare", "Bytes left under 512.", f"512 - {HEADLINE}", BYTES)
    made.with_panel(spare.thresholds(steps("red", (0, "yellow"), (18, "green"))))
    made.with_panel(number("Name servers", "NS records at the parent.", of_zone("nameservers")))
    made.with_panel(number("Glue records", "Of both families.", f"sum({of_zone('glue_records', 'family')})"))
    success = number("Last check", "Whether it succeeded. The zone's page has the error.", of_zone("check_success"))
    made.with_panel(success.mappings(words({"0": ("failed", "red"), "1": ("ok", "green")})))
    age = f"time() - {of_zone('last_success_timestamp_seconds')}"
    made.with_panel(number("Age of the data", "Time since a check last succeeded.", age, "s"))

    sizes = graph("Sizes", "By each method. The dashed lines are at 512 and 1232.", BYTES, 24, {"{{method}}": SIZES})
    made.with_panel(
        sizes.thresholds(steps("transparent", (512, "orange"), (1232, "red")))
        .thresholds_style(common.GraphThresholdsStyleConfig().mode(style.GraphThresholdsStyleMode.DASHED))
        .axis_soft_max(1300)
        .decimals(0)
    )
    made.with_panel(verdict_timeline())

    servers = of_zone("glue_fit_servers", "query, glue")
    grades = f"{of_zone('glue_fit_grade', 'query, glue, grade')} * on (query, glue) group_left {servers}"
    colours = words({grade: (grade, grade) for grade in ("green", "yellow", "orange", "red")})
    coloured = [
        model.DynamicConfigValue(id_val="mappings", value=colours),
        model.DynamicConfigValue(id_val="custom.cellOptions", value={"type": "color-text"}),
    ]
    respsize = listing("respsize grades", "How many servers' glue fits in 512 bytes.", grades, "Servers", 12)
    made.with_panel(respsize.override_by_name("grade", coloured))
    probes = of_zone("probe_servers", "probe, result")
    made.with_panel(listing("Probe results", "What the parent's servers last did over UDP.", probes, "Servers", 12))
    made.with_panel(listing("Findings", "The zone's page explains each.", of_zone("finding", "finding"), None, 12))
    watchers = of_zone("check_success", "zone, instance")
    made.with_panel(
        link_to_page(
            listing("The zone's page", "Click the instance for advice and recent changes.", watchers, None, 12)
        )
    )
    return made
