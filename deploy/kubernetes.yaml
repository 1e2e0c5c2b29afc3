# Three shards, each held twice. A StatefulSet is one whole copy of the index: its pod i is shard i,
# an ingester and a query process on a volume of their own. It needs Kubernetes 1.28, for the
# pod-index label, and Kafka and NATS. Set the image and the ConfigMap, then: kubectl apply -f
# `replicas` and the count in FRESHET_SHARD go together; docs/scaling.md says how to change them.
apiVersion: v1
kind: List
items:
  - apiVersion: v1
    kind: ConfigMap
    metadata: {name: freshet}
    data:
      FRESHET_KAFKA_BROKERS: kafka:9092
      FRESHET_KAFKA_TOPIC: vectors
      FRESHET_NATS_URL: nats://nats:4222
      FRESHET_DIMENSION: "384"
      FRESHET_METRIC: cosine
      FRESHET_DATA_DIR: /data

  # Searches come over NATS. This only names the pods, and lets Prometheus find their ports.
  - apiVersion: v1
    kind: Service
    metadata: {name: freshet, labels: {app: freshet}}
    spec:
      clusterIP: None
      publishNotReadyAddresses: true
      selector: {app: freshet}
      ports: [{name: ingester, port: 9470}, {name: query, port: 9471}]

  - apiVersion: policy/v1
    kind: PodDisruptionBudget
    metadata: {name: freshet}
    spec: {maxUnavailable: 1, selector: {matchLabels: {app: freshet}}}

  - apiVersion: apps/v1
    kind: StatefulSet
    metadata: {name: freshet-a}
    spec:
      <<: &set
        replicas: 3
        serviceName: freshet
        podManagementPolicy: Parallel
        volumeClaimTemplates:
          - metadata: {name: data}
            spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 100Gi}}}
      selector: {matchLabels: {app: freshet, copy: a}}
      template:
        metadata: {labels: {app: freshet, copy: a}}
        spec: &pod
          enableServiceLinks: false
          automountServiceAccountToken: false
          terminationGracePeriodSeconds: 60
          securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
          topologySpreadConstraints:
            - {maxSkew: 1, topologyKey: kubernetes.io/hostname, whenUnsatisfiable: ScheduleAnyway, labelSelector: {matchLabels: {app: freshet}}}
          containers:
            - <<: &container
                image: freshet # built from the Dockerfile
                envFrom: [{configMapRef: {name: freshet}}, {secretRef: {name: freshet, optional: true}}]
                resources: {requests: {cpu: "2", memory: 4Gi}, limits: {memory: 4Gi}} # FRESHET_MEMORY follows the limit
                securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
              name: ingester
              command: [ingester]
              env:
                - &ordinal {name: ORDINAL, valueFrom: {fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}}}
                - &shard {name: FRESHET_SHARD, value: $(ORDINAL)/3}
                - {name: COPY, valueFrom: {fieldRef: {fieldPath: "metadata.labels['copy']"}}}
                - {name: FRESHET_KAFKA_GROUP, value: freshet-$(COPY)}
                - {name: FRESHET_HTTP_ADDR, value: "0.0.0.0:9470"}
              ports: [{name: ingester, containerPort: 9470}]
              livenessProbe: {httpGet: {path: /healthz, port: ingester}, timeoutSeconds: 5}
              volumeMounts: [{name: data, mountPath: /data}]
            - <<: *container
              name: query
              command: [query]
              env: [*ordinal, *shard, {name: FRESHET_HTTP_ADDR, value: "0.0.0.0:9471"}]
              ports: [{name: query, containerPort: 9471}]
              livenessProbe: {httpGet: {path: /healthz, port: query}, timeoutSeconds: 5}
              readinessProbe: {httpGet: {path: /readyz, port: query}, periodSeconds: 2}
              volumeMounts: [{name: data, mountPath: /data, readOnly: true}]

  - apiVersion: apps/v1
    kind: StatefulSet
    metadata: {name: freshet-b}
    spec:
      <<: *set
      selector: {matchLabels: {app: freshet, copy: b}}
      template:
        metadata: {labels: {app: freshet, copy: b}}
        spec: *pod
