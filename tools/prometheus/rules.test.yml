# Run with `promtool test rules`. Each counter is given as start+step x minutes.
rule_files: [opstat.rules.yml, opstat.alerts.yml]
evaluation_interval: 1m
group_eval_order: [opstat-laws, opstat-alerts]

tests:
  # Each minute: T = 60, A = C = 240, B = 30, W = 90, sum n A(n) = 480, sum n C(n) = 600.
  # So X = 4, U = 0.5, S = 0.125, R = 0.375, the mean queue is 1.5 and arrivals find 2.
  - name: the laws and errors of one server
    interval: 1m
    input_series:
      - {series: 'opstat_observed_seconds_total{kind="disk",name="a"}', values: 0+60x20}
      - {series: 'opstat_arrivals_total{kind="disk",name="a"}', values: 0+240x20}
      - {series: 'opstat_completions_total{kind="disk",name="a"}', values: 0+240x20}
      - {series: 'opstat_busy_seconds_total{kind="disk",name="a"}', values: 0+30x20}
      - {series: 'opstat_job_seconds_total{kind="disk",name="a"}', values: 0+90x20}
      - {series: 'opstat_queue_at_arrival_total{kind="disk",name="a"}', values: 0+480x20}
      - {series: 'opstat_queue_at_completion_total{kind="disk",name="a"}', values: 0+600x20}
      - {series: 'opstat_lost_events_total{kind="disk",name="a"}', values: 0+0x20}
      - {series: 'opstat_servers{kind="disk",name="a"}', values: 1+0x20}
      - {series: 'opstat_capacity_per_second{kind="disk",name="a"}', values: 2+0x20}
    promql_expr_test:
      - expr: '{__name__=~"station:.*"}'
        eval_time: 20m
        exp_samples:
          - {labels: 'station:opstat_arrival_rate:rate5m{kind="disk",name="a"}', value: 4}
          - {labels: 'station:opstat_throughput:rate5m{kind="disk",name="a"}', value: 4}
          - {labels: 'station:opstat_utilization:rate5m{kind="disk",name="a"}', value: 0.5}
          - {labels: 'station:opstat_service_time:rate5m{kind="disk",name="a"}', value: 0.125}
          - {labels: 'station:opstat_response_time:rate5m{kind="disk",name="a"}', value: 0.375}
          - {labels: 'station:opstat_mean_queue:rate5m{kind="disk",name="a"}', value: 1.5}
          - {labels: 'station:opstat_mean_queue_at_arrival:rate5m{kind="disk",name="a"}', value: 2}
          - {labels: 'station:opstat_flow_balance_error:rate5m{kind="disk",name="a"}', value: 0}
          - {labels: 'station:opstat_service_error:rate5m{kind="disk",name="a"}', value: 0.5}
          - {labels: 'station:opstat_arrival_error:rate5m{kind="disk",name="a"}', value: 0.5}
          - {labels: 'station:opstat_estimated_response_time:rate5m{kind="disk",name="a"}', value: 0.25}
          - {labels: 'station:opstat_load:rate5m{kind="disk",name="a"}', value: 0.5}
          - {labels: 'station:opstat_lost_event_share:rate5m{kind="disk",name="a"}', value: 0}
    alert_rule_test:
      - {eval_time: 20m, alertname: OpstatStationOverloaded}
      - {eval_time: 20m, alertname: OpstatDiskStalled}
      - {eval_time: 20m, alertname: OpstatLosingEvents}
      - {eval_time: 20m, alertname: OpstatNotMeasuring}

  - name: a parallel disk alerts on its load, not on being always busy
    interval: 1m
    input_series:
      - {series: 'opstat_observed_seconds_total{instance="h",kind="disk",name="full"}', values: 0+60x20}
      - {series: 'opstat_busy_seconds_total{instance="h",kind="disk",name="full"}', values: 0+60x20}
      - {series: 'opstat_completions_total{instance="h",kind="disk",name="full"}', values: 0+5700x20}
      - {series: 'opstat_servers{instance="h",kind="disk",name="full"}', values: 16+0x20}
      - {series: 'opstat_capacity_per_second{instance="h",kind="disk",name="full"}', values: 100+0x20}
      - {series: 'opstat_observed_seconds_total{instance="h",kind="disk",name="half"}', values: 0+60x20}
      - {series: 'opstat_busy_seconds_total{instance="h",kind="disk",name="half"}', values: 0+60x20}
      - {series: 'opstat_completions_total{instance="h",kind="disk",name="half"}', values: 0+3000x20}
      - {series: 'opstat_servers{instance="h",kind="disk",name="half"}', values: 16+0x20}
      - {series: 'opstat_capacity_per_second{instance="h",kind="disk",name="half"}', values: 100+0x20}
    promql_expr_test:
      - {expr: 'station:opstat_estimated_response_time:rate5m', eval_time: 20m}
    alert_rule_test:
      - {eval_time: 5m, alertname: OpstatStationOverloaded}
      - eval_time: 20m
        alertname: OpstatStationOverloaded
        exp_alerts:
          - exp_labels: {severity: warning, instance: h, kind: disk, name: full}
            exp_annotations: {summary: 'disk:full on h is at 95% of its capacity'}

  - name: CPUs alert together
    interval: 1m
    input_series:
      - {series: 'opstat_observed_seconds_total{instance="one",kind="cpu",name="0"}', values: 0+60x20}
      - {series: 'opstat_busy_seconds_total{instance="one",kind="cpu",name="0"}', values: 0+60x20}
      - {series: 'opstat_servers{instance="one",kind="cpu",name="0"}', values: 1+0x20}
      - {series: 'opstat_observed_seconds_total{instance="one",kind="cpu",name="1"}', values: 0+60x20}
      - {series: 'opstat_busy_seconds_total{instance="one",kind="cpu",name="1"}', values: 0+6x20}
      - {series: 'opstat_observed_seconds_total{instance="all",kind="cpu",name="0"}', values: 0+60x20}
      - {series: 'opstat_busy_seconds_total{instance="all",kind="cpu",name="0"}', values: 0+57x20}
      - {series: 'opstat_servers{instance="all",kind="cpu",name="0"}', values: 1+0x20}
      - {series: 'opstat_servers{instance="one",kind="cpu",name="1"}', values: 1+0x20}
      - {series: 'opstat_observed_seconds_total{instance="router",kind="cpu",name="0"}', values: 0+60x20}
      - {series: 'opstat_running_seconds_total{instance="router",kind="cpu",name="0"}', values: 0+3x20}
      - {series: 'opstat_interrupt_seconds_total{instance="router",kind="cpu",name="0"}', values: 0+54x20}
      - {series: 'opstat_yielding_seconds_total{instance="router",kind="cpu",name="0"}', values: 0+0x20}
      - {series: 'opstat_observed_seconds_total{instance="batch",kind="cpu",name="0"}', values: 0+60x20}
      - {series: 'opstat_running_seconds_total{instance="batch",kind="cpu",name="0"}', values: 0+60x20}
      - {series: 'opstat_interrupt_seconds_total{instance="batch",kind="cpu",name="0"}', values: 0+0x20}
      - {series: 'opstat_yielding_seconds_total{instance="batch",kind="cpu",name="0"}', values: 0+54x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: OpstatStationOverloaded}
      - eval_time: 20m
        alertname: OpstatCpusOverloaded
        exp_alerts:
          - exp_labels: {severity: warning, instance: all, kind: cpu}
            exp_annotations: {summary: The CPUs of all have work 95% of the time}
          - exp_labels: {severity: warning, instance: router, kind: cpu}
            exp_annotations: {summary: The CPUs of router have work 95% of the time}

  - name: a hung request
    interval: 1m
    input_series:
      - {series: 'opstat_observed_seconds_total{instance="h",kind="disk",name="a"}', values: 0+60x20}
      - {series: 'opstat_busy_seconds_total{instance="h",kind="disk",name="a"}', values: 0+60x20}
      - {series: 'opstat_job_seconds_total{instance="h",kind="disk",name="a"}', values: 0+60x20}
      - {series: 'opstat_completions_total{instance="h",kind="disk",name="a"}', values: 7+0x20}
    promql_expr_test:
      - {expr: 'station:opstat_response_time:rate5m', eval_time: 20m}
    alert_rule_test:
      - eval_time: 20m
        alertname: OpstatDiskStalled
        exp_alerts:
          - exp_labels: {severity: critical, instance: h, kind: disk, name: a}
            exp_annotations:
              summary: disk:a on h holds requests and has completed none for five minutes

  - name: lost events, and counters that stand still
    interval: 1m
    input_series:
      - {series: 'opstat_arrivals_total{instance="h",kind="disk",name="a"}', values: 0+600x20}
      - {series: 'opstat_completions_total{instance="h",kind="disk",name="a"}', values: 0+600x20}
      - {series: 'opstat_lost_events_total{instance="h",kind="disk",name="a"}', values: 0+60x20}
      - {series: 'opstat_unattributed_lost_events_total{instance="h"}', values: 0+5x20}
      - {series: 'opstat_unattributed_lost_events_total{instance="past"}', values: 9+0x20}
      - {series: 'opstat_observed_seconds_total{instance="past",kind="cpu",name="0"}', values: 9+0x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: OpstatLosingEvents
        exp_alerts:
          - exp_labels: {severity: warning, instance: h, kind: disk, name: a}
            exp_annotations:
              summary: disk:a on h loses 5% of its events, so its figures are approximate
      - eval_time: 20m
        alertname: OpstatStationsUnmeasured
        exp_alerts:
          - exp_labels: {severity: warning, instance: h}
            exp_annotations:
              summary: 'opstat on h is losing events that it has no station for: raise --max-stations'
      - eval_time: 20m
        alertname: OpstatNotMeasuring
        exp_alerts:
          - exp_labels: {severity: warning, instance: past}
            exp_annotations: {summary: 'opstat on past answers, but its counters stand still'}

  # Each minute 240 jobs are queued for 60 s, run for 30 s and hold threads for 120 s.
  - name: where a job's time goes, unless there are no jobs
    interval: 1m
    input_series:
      - {series: 'opstat_system_jobs_total{jobs="tcp:80"}', values: 0+240x20}
      - {series: 'opstat_time_spent_seconds_total{jobs="tcp:80",state="queued"}', values: 0+60x20}
      - {series: 'opstat_time_spent_seconds_total{jobs="tcp:80",state="running"}', values: 0+30x20}
      - {series: 'opstat_resource_demand_seconds_total{jobs="tcp:80",resource="threads:a"}', values: 0+120x20}
      - {series: 'opstat_system_jobs_total{jobs="tcp:81"}', values: 5+0x20}
      - {series: 'opstat_time_spent_seconds_total{jobs="tcp:81",state="queued"}', values: 1+0x20}
    promql_expr_test:
      - expr: '{__name__=~"jobs_.*"}'
        eval_time: 20m
        exp_samples:
          - {labels: 'jobs_state:opstat_time_spent:rate5m{jobs="tcp:80",state="queued"}', value: 0.25}
          - {labels: 'jobs_state:opstat_time_spent:rate5m{jobs="tcp:80",state="running"}', value: 0.125}
          - {labels: 'jobs_resource:opstat_demand:rate5m{jobs="tcp:80",resource="threads:a"}', value: 0.5}
