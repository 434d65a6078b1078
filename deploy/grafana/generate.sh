#!/bin/sh
# Renews the files beside this one, and dashboards/generated. An argument names another root to write under.
set -eu
root=${1:-$(dirname "$0")/../..}
couplingwatch grafana export "$root/deploy/grafana" --influxdb http://influxdb:8086 \
    --influxdb-user grafana --influxdb-secret-env INFLUX_READER_PASSWORD --email-env ALERT_EMAIL >/dev/null
mkdir -p "$root/dashboards/generated"
mv "$root"/deploy/grafana/dashboards/couplingwatch/*.json "$root/dashboards/generated"
rmdir "$root/deploy/grafana/dashboards/couplingwatch"
