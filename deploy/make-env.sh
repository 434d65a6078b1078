#!/bin/sh
# Writes .env beside the compose file, with new random secrets.
set -eu
cd "$(dirname "$0")"
if [ -e .env ]; then
    echo "$PWD/.env exists, and the volumes hold its passwords; it is left as it is" >&2
    exit 2
fi
umask 077
{
    echo '# single (SQLite) or cluster (PostgreSQL, three workers).'
    echo 'COMPOSE_PROFILES=single'
    echo
    echo "# Grafana's alerts go to these addresses, once there is a mail server such as mail.example.com:587."
    printf '%s=\n' ALERT_EMAIL SMTP_HOST SMTP_FROM SMTP_USER SMTP_PASSWORD
    echo
    for name in OPERATOR_TOKEN VIEWER_TOKEN INGEST_TOKEN GRAFANA_PASSWORD \
        INFLUX_PASSWORD INFLUX_TOKEN INFLUX_READER_PASSWORD POSTGRES_PASSWORD; do
        echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
    done
} >.env
echo "Wrote $PWD/.env"
