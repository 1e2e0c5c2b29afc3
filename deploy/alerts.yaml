# Prometheus alert rules. docs/operations.md gives the cures. To test: promtool test rules alerts_test.yaml
groups:
  - name: freshet
    rules:
      - alert: FreshetShardUnserved
        expr: freshet_ingester_standby == 0 unless on (index, shard) freshet_query_points
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "No query process serves shard {{ $labels.shard }} of {{ $labels.index }}."}

      - alert: FreshetIngesterDown
        expr: group by (index, shard) (freshet_query_points) unless on (index, shard) freshet_ingester_standby == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "No ingester writes shard {{ $labels.shard }} of {{ $labels.index }}."}

      - alert: FreshetRetentionNear
        expr: freshet_ingester_retention_headroom_seconds < 3600 or freshet_ingester_retention_headroom_events < 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "Kafka may drop events that {{ $labels.instance }} has not saved."}

      - alert: FreshetWritesFail
        expr: increase(freshet_ingester_failures_total[5m]) > 0
        for: 6m
        labels: {severity: critical}
        annotations: {summary: "A {{ $labels.work }} of {{ $labels.instance }} keeps failing."}

      - alert: FreshetRequestsFail
        expr: |
          sum by (index) (rate(freshet_query_requests_total{code=~"409|5..", endpoint!~"shard_.*"}[5m]))
            > 0.01 * sum by (index) (rate(freshet_query_requests_total{endpoint!~"shard_.*"}[5m]))
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Over 1% of the requests to {{ $labels.index }} fail."}

      - alert: FreshetProcessesDisagree
        expr: increase(freshet_query_disagreements_total[2m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has met another shard count, topic or schema; its log names the process."}

      - alert: FreshetStale
        expr: freshet_query_stale == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The replies of {{ $labels.instance }} are stale."}

      - alert: FreshetFallingBehind
        expr: freshet_ingester_lag_events > 100000 and deriv(freshet_ingester_lag_events[15m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Events come faster than {{ $labels.instance }} takes them."}

      - alert: FreshetDiskLow
        expr: freshet_ingester_disk_free_bytes < 1.25 * freshet_ingester_merge_disk_bytes unless on (instance) freshet_ingester_merge_phase == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} will soon lack the disk for a merge."}

      - alert: FreshetRecallLow
        expr: 0 < freshet_query_recall_ratio < 0.9
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} measures its recall@10 at under 90%."}

      - alert: FreshetEventsRejected
        expr: increase(freshet_ingester_rejected_events_total[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} rejects events; its log gives the reasons."}

      - alert: FreshetIDOnTwoPartitions
        expr: increase(freshet_ingester_stray_events_total[15m]) > 0 or increase(freshet_query_doubled_ids_total[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The producers of {{ $labels.index }} do not share one partitioner."}
