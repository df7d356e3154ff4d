# Run with `promtool test rules monitoring/alerts.test.yml`.
rule_files: [alerts.yml]
tests:
  - name: a sound service raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="tiltproof", instance="a"}', values: 1x40}
      - {series: 'up{job="another", instance="z"}', values: 0x40}
      - {series: tiltproof_database_up, values: 1x40}
      - {series: tiltproof_coverage_alarm, values: 0x40}
      - {series: 'tiltproof_request_seconds_count{route="/predict-set", status="200"}', values: 0+100x40}
      - {series: 'tiltproof_request_seconds_count{route="/health/ready", status="503"}', values: 0+100x40}
      - {series: 'tiltproof_request_seconds_bucket{route="/predict-set", le="1.0"}', values: 0+100x40}
      - {series: 'tiltproof_request_seconds_bucket{route="/predict-set", le="+Inf"}', values: 0+100x40}
      - {series: 'tiltproof_sets_total{status="ok"}', values: 0+99x40}
      - {series: 'tiltproof_sets_total{status="unbounded"}', values: 0+1x40}
      - {series: 'tiltproof_jobs{status="queued"}', values: 0x40}
      - {series: tiltproof_redis_faults_total, values: 3x40}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 30m, exp_samples: []}

  - name: a dead service
    interval: 1m
    input_series:
      - {series: 'up{job="tiltproof", instance="a"}', values: 1x4 0x10}
      - {series: tiltproof_database_up, values: 1x4 stale}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="TiltproofDown"}', value: 1}
          - {labels: '{alertname="TiltproofProcessDown"}', value: 1}

  - name: a live service with every other fault
    interval: 1m
    input_series:
      - {series: tiltproof_database_up, values: 0x40}
      - {series: 'tiltproof_coverage_alarm{calibration="c", version="1", tilt="t"}', values: 1x40}
      - {series: 'tiltproof_decision_alarm{calibration="c", version="1"}', values: 1x40}
      - {series: 'tiltproof_request_seconds_count{route="/predict-set", status="200"}', values: 0+98x40}
      - {series: 'tiltproof_request_seconds_count{route="/predict-set", status="500"}', values: 0+2x40}
      - {series: 'tiltproof_request_seconds_bucket{route="/predict-set", le="1.0"}', values: 0+95x40}
      - {series: 'tiltproof_request_seconds_bucket{route="/predict-set", le="2.5"}', values: 0+100x40}
      - {series: 'tiltproof_request_seconds_bucket{route="/predict-set", le="+Inf"}', values: 0+100x40}
      - {series: 'tiltproof_sets_total{status="ok"}', values: 0+90x40}
      - {series: 'tiltproof_sets_total{status="unbounded"}', values: 0+10x40}
      - {series: 'tiltproof_jobs{status="queued"}', values: 1x40}
      - {series: tiltproof_redis_faults_total, values: 0+1x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="TiltproofCoverageFell"}', value: 1}
          - {labels: '{alertname="TiltproofDecisionsErr"}', value: 1}
          - {labels: '{alertname="TiltproofDatabaseDown"}', value: 1}
          - {labels: '{alertname="TiltproofServerErrors"}', value: 1}
          - {labels: '{alertname="TiltproofManyUnboundedSets"}', value: 1}
          - {labels: '{alertname="TiltproofSlowPredictions"}', value: 1}
          - {labels: '{alertname="TiltproofJobsWaiting"}', value: 1}
          - {labels: '{alertname="TiltproofRedisFailing"}', value: 1}
