# ALERTS lists all that fire, so a rule that fires wrongly fails too.
rule_files: [alerts.yaml]
tests:
  - name: a healthy shard, with a standby, a merge under way and mistakes by callers
    interval: 1m
    input_series:
      - {series: 'freshet_ingester_standby{index="a", shard="0/1", instance="i"}', values: 0+0x40}
      - {series: 'freshet_ingester_standby{index="a", shard="0/1", instance="spare"}', values: 1x40}
      - {series: 'freshet_query_points{index="a", shard="0/1", instance="q"}', values: 5x40}
      - {series: 'freshet_ingester_retention_headroom_seconds{instance="i"}', values: 86400x40}
      - {series: 'freshet_ingester_retention_headroom_events{instance="i"}', values: 0+0x40}
      - {series: 'freshet_ingester_failures_total{instance="i", work="merge"}', values: 0+0x33 1x6}
      - {series: 'freshet_query_requests_total{index="a", endpoint="search", code="200"}', values: 0+1000x40}
      - {series: 'freshet_query_requests_total{index="a", endpoint="search", code="400"}', values: 0+1000x40}
      - {series: 'freshet_query_requests_total{index="a", endpoint="search", code="503"}', values: 0+5x40}
      - {series: 'freshet_query_stale{instance="q"}', values: 0+0x37 1x2}
      - {series: 'freshet_ingester_lag_events{instance="i"}', values: 900000-1000x40}
      - {series: 'freshet_ingester_disk_free_bytes{instance="i"}', values: 50x40}
      - {series: 'freshet_ingester_merge_disk_bytes{instance="i"}', values: 100x40}
      - {series: 'freshet_ingester_merge_phase{instance="i", phase="patch"}', values: 1x40}
      - {series: 'freshet_query_recall_ratio{instance="q"}', values: 0+0x40}
      - {series: 'freshet_ingester_rejected_events_total{instance="i"}', values: 7x40}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 40m, exp_samples: []}

  - name: everything wrong
    interval: 1m
    input_series:
      - {series: 'freshet_ingester_standby{index="a", shard="0/2", instance="i"}', values: 0+0x40}
      - {series: 'freshet_ingester_standby{index="a", shard="1/2", instance="spare"}', values: 1x40}
      - {series: 'freshet_query_points{index="a", shard="1/2", instance="q"}', values: 5x40}
      - {series: 'freshet_ingester_retention_headroom_seconds{instance="i"}', values: 600x40}
      - {series: 'freshet_ingester_retention_headroom_events{instance="j"}', values: -5x40}
      - {series: 'freshet_ingester_failures_total{instance="i", work="merge"}', values: 0+1x40}
      - {series: 'freshet_query_requests_total{index="a", endpoint="search", code="200"}', values: 0+1000x40}
      - {series: 'freshet_query_requests_total{index="a", endpoint="shard_search", code="200"}', values: 0+9000x40}
      - {series: 'freshet_query_requests_total{index="a", endpoint="search", code="503"}', values: 0+20x40}
      - {series: 'freshet_query_disagreements_total{instance="q"}', values: 0+4x40}
      - {series: 'freshet_query_stale{instance="q"}', values: 1x40}
      - {series: 'freshet_ingester_lag_events{instance="i"}', values: 200000+1000x40}
      - {series: 'freshet_ingester_disk_free_bytes{instance="i"}', values: 110x40}
      - {series: 'freshet_ingester_merge_disk_bytes{instance="i"}', values: 100x40}
      - {series: 'freshet_ingester_merge_phase{instance="i", phase="patch"}', values: 0+0x40}
      - {series: 'freshet_query_recall_ratio{instance="q"}', values: 0.8x40}
      - {series: 'freshet_ingester_rejected_events_total{instance="i"}', values: 0+1x40}
      - {series: 'freshet_ingester_stray_events_total{instance="i"}', values: 0+1x40}
      - {series: 'freshet_query_doubled_ids_total{instance="q"}', values: 0+1x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="FreshetShardUnserved"}', value: 1}
          - {labels: '{alertname="FreshetIngesterDown"}', value: 1}
          - {labels: '{alertname="FreshetRetentionNear"}', value: 2}
          - {labels: '{alertname="FreshetWritesFail"}', value: 1}
          - {labels: '{alertname="FreshetRequestsFail"}', value: 1}
          - {labels: '{alertname="FreshetProcessesDisagree"}', value: 1}
          - {labels: '{alertname="FreshetStale"}', value: 1}
          - {labels: '{alertname="FreshetFallingBehind"}', value: 1}
          - {labels: '{alertname="FreshetDiskLow"}', value: 1}
          - {labels: '{alertname="FreshetRecallLow"}', value: 1}
          - {labels: '{alertname="FreshetEventsRejected"}', value: 1}
          - {labels: '{alertname="FreshetIDOnTwoPartitions"}', value: 2}
    alert_rule_test:
      - alertname: FreshetIngesterDown
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, index: a, shard: 1/2}
            exp_annotations: {summary: No ingester writes shard 1/2 of a.}
