# Kafka, NATS and both services on one machine: docker compose up --build
# The ports are those of `freshet dev`, so the freshet tool works with its defaults.
name: freshet

x-freshet: &freshet
  build: .
  restart: unless-stopped
  healthcheck:
    test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9470/readyz"]
    interval: 5s

x-settings: &settings
  FRESHET_KAFKA_BROKERS: kafka:19092
  FRESHET_KAFKA_TOPIC: vectors
  FRESHET_HTTP_ADDR: 0.0.0.0:9470

services:
  kafka:
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["log:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1

  # A compacted topic holds the last event of every point for good, so the index can always be
  # rebuilt from it. Deletes are kept for a week, which is how long the ingester may be down.
  topic:
    image: apache/kafka:4.1.0
    depends_on: [kafka]
    restart: on-failure
    command: >-
      /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 --create --if-not-exists
      --topic vectors --partitions 4 --config cleanup.policy=compact --config delete.retention.ms=604800000

  nats:
    image: nats:2-alpine
    ports: ["127.0.0.1:4222:4222"]

  ingester:
    <<: *freshet
    command: [ingester]
    ports: ["127.0.0.1:9470:9470"]
    volumes: ["index:/data"]
    environment:
      <<: *settings
      FRESHET_DIMENSION: ${FRESHET_DIMENSION:-}
      FRESHET_METRIC: ${FRESHET_METRIC:-}
      FRESHET_VECTOR_TYPE: ${FRESHET_VECTOR_TYPE:-}
      FRESHET_ADMIN_TOKEN: ${FRESHET_ADMIN_TOKEN:-}

  query:
    <<: *freshet
    command: [query]
    ports: ["127.0.0.1:9471:9470"]
    volumes: ["index:/data:ro"]
    environment:
      <<: *settings
      FRESHET_NATS_URL: nats://nats:4222

volumes:
  log:
  index:
