"""Renders the resources as the provisioning files that Grafana reads when it starts."""

import json

import yaml

from .resources import Json, Resources
from .rules import CONTACT_POINT, FOLDER, GROUP

INTERVAL = "1m"  # the default, and so also that of rules that are pushed
_HEADER = "# Written by `couplingwatch grafana export`.\n"


def literal(text: str) -> str:
    """Escape text so that Grafana does not expand `$name`. Queries and annotations need no escaping."""
    return text.replace("$", "$$")


def from_environment(variable: str) -> str:
    return f"${{{variable}}}"


def provisioning_files(resources: Resources, seen_at: str) -> dict[str, str]:
    """Return the text of each file by relative path. `seen_at` is the folder's path as Grafana sees it."""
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
        "rules": [_to_file_format(rule) for rule in resources.rules()],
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


def _to_file_format(rule: Json) -> Json:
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
