"""What the two dashboards have in common."""

from typing import TypeVar

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

DATASOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
FLEET_UID = "dns-referral-fleet"
ZONE_UID = "dns-referral-zone"
EXPORTERS = 'job=~"$job", instance=~"$instance"'
# Grafana's own unit would show 1232 as 1.20 KiB.
BYTES = "suffix: B"

Panel = TypeVar("Panel", stat.Panel, statetimeline.Panel, table.Panel, timeseries.Panel)


def steps(base: str, *above: tuple[float, str]) -> dashboard.ThresholdsConfig:
    """A colour, and the values from which others take over."""
    levels = [model.Threshold(value=None, color=base), *(model.Threshold(value=v, color=c) for v, c in above)]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(levels)


def words(colours: dict[str, tuple[str, str]]) -> list[model.ValueMapping]:
    """Shows each value as a word in a colour."""
    results = {value: model.ValueMappingResult(text=text, color=colour) for value, (text, colour) in colours.items()}
    return [model.ValueMap(options=results)]


def query(expr: str, ref: str = "A") -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(DATASOURCE).expr(expr).ref_id(ref)


def panel(kind: Panel, title: str, description: str, unit: str, width: int, height: int) -> Panel:
    return kind.title(title).description(description).unit(unit).datasource(DATASOURCE).span(width).height(height)


def number(title: str, description: str, expr: str, unit: str = "none", width: int = 4) -> stat.Panel:
    return (
        panel(stat.Panel(), title, description, unit, width, 4)
        .with_target(query(expr).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(style.BigValueGraphMode.NONE)
        .decimals(0)
        .thresholds(steps("text"))
    )


def graph(title: str, description: str, unit: str, width: int, series: dict[str, str]) -> timeseries.Panel:
    """`series` maps each legend to its query."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    made = (
        panel(timeseries.Panel(), title, description, unit, width, 9)
        .legend(legend.placement(style.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI).sort(style.SortOrder.DESCENDING))
        .line_interpolation(style.LineInterpolation.STEP_AFTER)
        .min(0)
    )
    for ref, (name, expr) in zip("ABCDEF", series.items(), strict=False):
        made.with_target(query(expr, ref).range().legend_format(name))
    return made


def listing(title: str, description: str, expr: str, value: str | None, width: int, unit: str = "none") -> table.Panel:
    """A table with a column for each label, and one named `value` for the value."""
    organize = {
        "excludeByName": {"Time": True, "Value": value is None},
        "renameByName": {"Value": value or ""},
        "indexByName": {"zone": 0},
    }
    return (
        panel(table.Panel(), title, description, unit, width, 9)
        .with_target(query(expr).instant().format(PromQueryFormat.TABLE))
        .with_transformation(model.DataTransformerConfig(id_val="organize", options=organize))
        .no_value("None")
    )


def link_column(made: table.Panel, column: str, title: str, url: str) -> table.Panel:
    links = [{"title": title, "url": url, "targetBlank": url.startswith("http")}]
    return made.override_by_name(column, [model.DynamicConfigValue(id_val="links", value=links)])


def link_to_page(made: table.Panel) -> table.Panel:
    url = "http://${__data.fields.instance}/zones/${__data.fields.zone}"
    return link_column(made, "instance", "The zone's page on the exporter, with advice", url)


def label_variable(label: str, series: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(label)
        .label(label.capitalize())
        .datasource(DATASOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def board(title: str, uid: str, description: str, since: str) -> dashboard.Dashboard:
    everything = model.VariableOption(text="All", value="$__all")
    job = label_variable("job", "dns_referral_exporter_build_info")
    instance = label_variable("instance", 'dns_referral_exporter_build_info{job=~"$job"}')
    return (
        dashboard.Dashboard(title)
        .uid(uid)
        .description(description)
        .tags(["dns", "dns-referral-exporter"])
        .time(since, "now")
        .refresh("1m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(job.multi(True).include_all(True).current(everything))
        .with_variable(instance.multi(True).include_all(True).all_value(".+").current(everything))
    )
