# Run ./make-env.sh once, then `docker compose up --detach --build`. docs/reference/deploy.md has the rest.
name: couplingwatch

x-common: &common
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # which rotates

x-couplingwatch: &couplingwatch
  <<: *common
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  stop_grace_period: 30s

x-secrets: &secrets
  OPERATOR_TOKEN: ${OPERATOR_TOKEN:?run ./make-env.sh first}
  VIEWER_TOKEN: ${VIEWER_TOKEN:?run ./make-env.sh first}
  INGEST_TOKEN: ${INGEST_TOKEN:?run ./make-env.sh first}
  INFLUX_TOKEN: ${INFLUX_TOKEN:?run ./make-env.sh first}

x-worker: &worker
  <<: *couplingwatch
  profiles: [cluster]
  environment:
    <<: *secrets
    STORE_URL: postgresql://couplingwatch:${POSTGRES_PASSWORD:?run ./make-env.sh first}@postgresql:5432/couplingwatch
  volumes: ["./plant-cluster.toml:/etc/couplingwatch/plant.toml:ro"]
  depends_on:
    postgresql: { condition: service_healthy }
    kafka: { condition: service_started }
    influxdb: { condition: service_started }

services:
  couplingwatch:
    <<: *couplingwatch
    profiles: [single]
    hostname: couplingwatch
    environment: *secrets
    ports: ["127.0.0.1:8350:8350"]
    volumes:
      - ./plant.toml:/etc/couplingwatch/plant.toml:ro
      - store:/var/lib/couplingwatch
    # It does not wait for them to be well: it retries, and alarms must not hang on a chart's database.
    depends_on: [kafka, influxdb]

  worker-1:
    <<: *worker
    hostname: worker-1
    ports: ["127.0.0.1:8350:8350"]
  worker-2:
    <<: *worker
    hostname: worker-2
    ports: ["127.0.0.1:8351:8350"]
  worker-3:
    <<: *worker
    hostname: worker-3
    ports: ["127.0.0.1:8352:8350"]

  demo-feed:
    <<: *couplingwatch
    profiles: [demo]
    command: [demo, --feed, /etc/couplingwatch/plant.toml, --stay]
    volumes: ["./plant.toml:/etc/couplingwatch/plant.toml:ro"]
    healthcheck:
      disable: true
    depends_on:
      kafka: { condition: service_healthy }
      couplingwatch: { condition: service_started } # so never the cluster, whose plant file it cannot check

  postgresql:
    <<: *common
    profiles: [cluster]
    image: postgres:17.6
    environment:
      POSTGRES_USER: couplingwatch
      POSTGRES_DB: couplingwatch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run ./make-env.sh first}
    shm_size: 256mb
    volumes: ["postgresql:/var/lib/postgresql/data"]
    healthcheck: # over TCP, which is closed while the first start sets the database up
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, couplingwatch]
      interval: 5s
      start_period: 60s

  kafka:
    <<: *common
    image: apache/kafka:4.1.1
    environment:
      CLUSTER_ID: euLTimciQH-Anr6KbLo3cg
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:29093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: CONTROLLER://:29093,INSIDE://:19092,HOST://:9092
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,INSIDE:PLAINTEXT,HOST:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_NUM_PARTITIONS: "12" # of a topic made on first use; the most workers that can share it
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 20s
      timeout: 20s
      start_period: 90s

  influxdb:
    <<: *common
    image: influxdb:2.7.12
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_PASSWORD:?run ./make-env.sh first}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?run ./make-env.sh first}
      DOCKER_INFLUXDB_INIT_ORG: plant
      DOCKER_INFLUXDB_INIT_BUCKET: couplingwatch
      INFLUX_READER_PASSWORD: ${INFLUX_READER_PASSWORD:?run ./make-env.sh first}
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
      - ./influxdb:/docker-entrypoint-initdb.d:ro
    healthcheck:
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 10s
      start_period: 60s

  grafana:
    <<: *common
    image: grafana/grafana:12.4.12
    cap_drop: [ALL]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run ./make-env.sh first}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/couplingwatch/fleet.json
      GF_SERVER_ROOT_URL: ${GRAFANA_URL:-http://localhost:3000/} # for the links in its mail
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_SMTP_ENABLED: ${SMTP_HOST:+true}
      GF_SMTP_HOST: ${SMTP_HOST:-}
      GF_SMTP_FROM_ADDRESS: ${SMTP_FROM:-}
      GF_SMTP_USER: ${SMTP_USER:-}
      GF_SMTP_PASSWORD: ${SMTP_PASSWORD:-}
      ALERT_EMAIL: ${ALERT_EMAIL:-nobody@example.invalid} # Grafana would not start on an empty one
      INFLUX_READER_PASSWORD: ${INFLUX_READER_PASSWORD:?run ./make-env.sh first}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/alerting:/etc/grafana/provisioning/alerting:ro
      - ./grafana/dashboards/couplingwatch.yaml:/etc/grafana/provisioning/dashboards/couplingwatch.yaml:ro
      - ../dashboards/generated:/etc/grafana/provisioning/dashboards/couplingwatch:ro
    healthcheck:
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:3000/api/health"]
      interval: 15s
      start_period: 90s
    depends_on: [influxdb]

volumes:
  store:
  postgresql:
  kafka:
  influxdb:
  influxdb-config:
  grafana:
