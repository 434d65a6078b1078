"""Monitoring of the service itself: health, metrics, logs and Grafana provisioning."""
