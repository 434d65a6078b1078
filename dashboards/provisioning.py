"""The same resources as the files that Grafana reads when it starts."""

import json

import yaml

from .resources import Json, Resources
from .rules import CONTACT_POINT, FOLDER, GROUP

INTERVAL = "1m"  # the default, and so also that of rules that are pushed
_HEADER = "# Written by `couplingwatch grafana export`.\n"


def literal(text: str) -> str:
    """Text from which Grafana will not expand `$name`. It leaves queries and annotations alone."""
    return text.replace("$", "$$")


def from_environment(variable: str) -> str:
    return f"${{{variable}}}"


def provisioning_files(resources: Resources, seen_at: str) -> dict[str, str]:
    """The text of each file, by its path in the folder that Grafana knows as `seen_at`."""
    provider = {
        "name": "couplingwatch",
        "folder": FOLDER,  # by title, as the rules go; a uid would make a second folder
        "type": "file",
        "options": {"path": literal(f"{seen_at.rstrip('/')}/dashboards/couplingwatch")},
    }
    group = {
        "orgId": 1,
        "name": GROUP,
        "folder": FOLDER,
        "interval": INTERVAL,
        "rules": [_as_in_a_file(rule) for rule in resources.rules()],
    }
    alerting: Json = {"groups": [group]}
    if receivers := [_without(each, "name") for each in resources.contact_points()]:
        alerting["contactPoints"] = [{"orgId": 1, "name": CONTACT_POINT, "receivers": receivers}]
    return {
        "datasources/couplingwatch.yaml": _yaml({"datasources": [resources.data_source()]}),
        "alerting/couplingwatch.yaml": _yaml(alerting),
        "dashboards/couplingwatch.yaml": _yaml({"providers": [provider]}),
    } | {
        f"dashboards/couplingwatch/{each['uid'].removeprefix('couplingwatch-')}.json": _json(each)
        for each in resources.dashboards()
    }


def _as_in_a_file(rule: Json) -> Json:
    notes = rule["annotations"]
    link = {"dashboardUid": notes["__dashboardUid__"], "panelId": int(notes["__panelId__"])}
    return (
        {"uid": rule["uid"], "title": rule["title"]}
        | _without(rule, "folderUID", "orgID", "ruleGroup")
        | link
    )


def _without(content: Json, *keys: str) -> Json:
    return {key: value for key, value in content.items() if key not in keys}


def _yaml(content: Json) -> str:
    return _HEADER + yaml.safe_dump(
        {"apiVersion": 1} | content, sort_keys=False, width=200, allow_unicode=True
    )


def _json(content: Json) -> str:
    return json.dumps(content, indent=2) + "\n"
