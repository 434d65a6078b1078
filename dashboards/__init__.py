"""Grafana dashboards and alert rules as code. `generated/` holds the dashboards' JSON."""

__all__: list[str] = []
