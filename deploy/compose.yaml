# A demonstration on one machine: docker compose -f deploy/compose.yaml up --build
# Dashboard on 127.0.0.1:8400, Prometheus on 127.0.0.1:9090, Grafana on 127.0.0.1:3000.
name: tickcov

x-tickcov: &tickcov
  build: {context: .., dockerfile: deploy/Dockerfile}
  environment: {TICKCOV_BOOTSTRAP: "kafka:9092", TICKCOV_TOPIC: quotes}
  depends_on:
    kafka: {condition: service_healthy}

services:
  kafka:
    image: apache/kafka:4.1.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  tickcov:
    <<: *tickcov
    # No token, as the port is published on this machine's loopback only.
    command: [run, --http, "0.0.0.0:8400", --http-no-token]
    ports: ["127.0.0.1:8400:8400"]
    volumes: ["store:/data"]
    restart: unless-stopped

  feed:
    <<: *tickcov
    entrypoint: [sh, -c]
    command: ["tickcov simulate --sessions 60 --out /tmp/quotes && tickcov produce /tmp/quotes --speed 120"]

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro"]

  grafana:
    image: grafana/grafana:12.1.0
    environment: {GF_AUTH_ANONYMOUS_ENABLED: "true"}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/tickcov.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/tickcov.yaml:ro
      - ./grafana/dashboard.json:/var/lib/grafana/dashboards/tickcov.json:ro

volumes:
  kafka:
  store:
