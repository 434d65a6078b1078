"""The kinds of panel that the dashboards are made of, and the frame around them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from grafana_foundation_sdk.builders import bargauge, common, dashboard, stat, table, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

from .queries import SOURCE, Query, last_values, names, newest_points
from .styles import AGO, GREY, NUMBER, PLAIN, Style, overrides

TAG = "couplingwatch"
FINEST_INTERVAL = "1m"  # twice that of the status, so that a gap in a series is a real one


def uid_of(name: str) -> str:
    return f"couplingwatch-{name}"


def board(name: str, title: str, description: str, since: str) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("couplingwatch").type(model.DashboardLinkType.DASHBOARDS).tags([TAG])
    return (
        dashboard.Dashboard(title)
        .uid(uid_of(name))
        .description(description)
        .tags([TAG])
        .time(f"now-{since}", "now")
        .refresh("1m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others)
    )


def variable(name: str, label: str, query: str, *, many: bool) -> dashboard.QueryVariable:
    built = (
        dashboard.QueryVariable(name)
        .label(label)
        .datasource(SOURCE)
        .query(query)
        .refresh(model.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )
    everything = model.VariableOption(text="All", value="$__all")
    return built.multi(True).include_all(True).current(everything) if many else built


def train_link(train: str) -> dashboard.DashboardLink:
    url = f"/d/{uid_of('train')}?var-train=${{{train}:percentencode}}"
    return dashboard.DashboardLink("Open this train").type(model.DashboardLinkType.LINK).url(url)


def figure(title: str, description: str, query: str, look: Style, base: str = PLAIN) -> stat.Panel:
    panel = stat.Panel().title(title).description(description).datasource(SOURCE).span(4).height(4)
    return look.applied_to(
        panel.with_target(Query(query))
        .graph_mode(style.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"])),
        base,
    )


def trend(title: str, description: str, look: Style, *queries: Query) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    tooltip = common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI)
    panel = timeseries.Panel().title(title).description(description).datasource(SOURCE).span(12).height(8)
    if look.steps:
        dashed = common.GraphThresholdsStyleConfig().mode(style.GraphThresholdsStyleMode.DASHED)
        panel.thresholds_style(dashed)
    return look.applied_to(
        panel.targets(list(queries))
        .interval(FINEST_INTERVAL)
        .legend(legend.placement(style.LegendPlacement.BOTTOM))
        .tooltip(tooltip.sort(style.SortOrder.DESCENDING))
    )


def logarithmic(panel: timeseries.Panel) -> timeseries.Panel:
    return panel.scale_distribution(
        common.ScaleDistributionConfig().type(style.ScaleDistribution.LOG).log(10)
    )


def ranking(title: str, description: str, query: str, by: str, look: Style) -> bargauge.Panel:
    """A bar for each row, the longest first."""
    panel = bargauge.Panel().title(title).description(description).datasource(SOURCE).span(12).height(9)
    return look.applied_to(
        panel.with_target(Query(query, shape="table"))
        .with_transformation(transformation("sortBy", sort=[{"field": by, "desc": True}]))
        .reduce_options(common.ReduceDataOptions().values(True).limit(15).calcs([]))
        .orientation(style.VizOrientation.HORIZONTAL)
        .display_mode(style.BarGaugeDisplayMode.BASIC)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .min(0),
        GREY,
    )


def transformation(name: str, **options: object) -> model.DataTransformerConfig:
    return model.DataTransformerConfig(name, options=options)


class Column(NamedTuple):
    key: str  # of a field or a tag, or `Time`
    heading: str
    look: Style = NUMBER
    width: int | None = None


AS_OF = Column("Time", "As of", AGO, 130)


def grid(title: str, description: str, query: str) -> table.Panel:
    panel = table.Panel().title(title).description(description).datasource(SOURCE).span(24).height(8)
    return panel.with_target(Query(query, shape="table"))


def listing(
    title: str,
    description: str,
    measurement: str,
    where: str,
    by: Sequence[str],
    columns: Sequence[Column],
    *,
    worst: str,
    only: tuple[str, str] | None = None,
) -> table.Panel:
    """A row for each series, as it last was.

    The highest `worst` comes first, or with a minus the lowest. `only` is a field and a test of its value.
    """
    fields = [column.key for column in columns if column.key not in (*by, "Time")]
    query = newest_points(fields, measurement, where, by)
    if only:
        last = last_values([*dict.fromkeys([*fields, only[0]])], measurement, where, by)
        query = f'SELECT {names(fields)} FROM ({last}) WHERE "{only[0]}" {only[1]} GROUP BY {names(by)}'
    headings = {column.key: column.heading for column in columns}
    panel = grid(title, description, query).with_transformation(_arranged(headings, ["Time", *by]))
    for column in columns:
        settings = column.look.as_overrides() if column.look is not NUMBER else {}
        settings |= {"custom.width": column.width} if column.width else {}
        settings |= {"links": [train_link("__value.raw").build()]} if column.key == "train" else {}
        if settings:
            panel.override_by_name(column.heading, overrides(settings))
    order = common.TableSortByFieldState().display_name(headings[worst.lstrip("-")])
    return panel.sort_by([order.desc(not worst.startswith("-"))])


def _arranged(headings: Mapping[str, str], unasked: Sequence[str]) -> model.DataTransformerConfig:
    """Grafana gives the time and the tags in any case, the tags in no fixed order."""
    return transformation(
        "organize",
        excludeByName={key: True for key in unasked if key not in headings},
        indexByName={key: place for place, key in enumerate(headings)},
        renameByName=headings,
    )
