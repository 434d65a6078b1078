"""Watching the watcher: its health, its metrics, its logs and its place in Grafana."""
