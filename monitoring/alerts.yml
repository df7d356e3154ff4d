# Prometheus alert rules. Every replica exports the same coverage figures, hence the `max`.
# The names of the scrape jobs must start with `tiltproof`.
groups:
  - name: tiltproof
    rules:
      - alert: TiltproofDown
        expr: absent(tiltproof_database_up)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No server answers"
          description: "Every replica is dead or hangs, or Prometheus has none to scrape, or its key is refused."
      - alert: TiltproofProcessDown
        expr: up{job=~"tiltproof.*"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The server or worker at {{ $labels.instance }} does not answer"
      - alert: TiltproofCoverageFell
        expr: max by (calibration, version, tilt) (tiltproof_coverage_alarm) == 1
        labels: {severity: critical}
        annotations:
          summary: "Coverage of {{ $labels.calibration }} fell in {{ $labels.tilt }}"
          description: "See GET /calibrations/{name}/monitor, then add recent rows with POST /calibrations/{name}/rows."
      - alert: TiltproofDecisionsErr
        expr: max by (calibration, version) (tiltproof_decision_alarm) == 1
        labels: {severity: critical}
        annotations:
          summary: "Too many accepted rows of {{ $labels.calibration }} are wrong"
          description: "See GET /calibrations/{name}/monitor, then calibrate on recent rows."
      - alert: TiltproofDatabaseDown
        expr: tiltproof_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "A replica cannot use its database"
          description: "Cached calibrations still answer, and POST /calibrate gets 503."
      - alert: TiltproofServerErrors
        expr: sum(rate(tiltproof_request_seconds_count{status=~"5..", route!="/health/ready"}[5m])) / sum(rate(tiltproof_request_seconds_count[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Over 1% of requests fail"
      - alert: TiltproofManyUnboundedSets
        expr: sum(rate(tiltproof_sets_total{status="unbounded"}[15m])) / sum(rate(tiltproof_sets_total[15m])) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of sets are unbounded"
          description: "Traffic has levels that the calibration lacks. Each result's reason names them."
      - alert: TiltproofSlowPredictions
        expr: histogram_quantile(0.99, sum by (le) (rate(tiltproof_request_seconds_bucket{route="/predict-set"}[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The slowest 1% of predictions take over a second"
      - alert: TiltproofJobsWaiting
        expr: max(tiltproof_jobs{status="queued"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Fits have been queued for 15 minutes"
          description: "Check that a worker runs, or add one."
      - alert: TiltproofRedisFailing
        expr: sum(increase(tiltproof_redis_faults_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Redis is failing, so each replica makes its own fits"
