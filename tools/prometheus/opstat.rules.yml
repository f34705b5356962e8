# The operational laws over the last five minutes, from the counters of `opstat serve`.
#
# Rates divide by opstat_observed_seconds_total, not by the time between scrapes: the counters
# advance together once an interval, so the ratios are exact however the scrapes fall.
# A "> 0" leaves a figure out where it is undefined.
groups:
  - name: opstat-laws
    rules:
      # lambda = A/T
      - record: station:opstat_arrival_rate:rate5m
        expr: rate(opstat_arrivals_total[5m]) / (rate(opstat_observed_seconds_total[5m]) > 0)
      # X = C/T
      - record: station:opstat_throughput:rate5m
        expr: rate(opstat_completions_total[5m]) / (rate(opstat_observed_seconds_total[5m]) > 0)
      # U = B/T
      - record: station:opstat_utilization:rate5m
        expr: rate(opstat_busy_seconds_total[5m]) / (rate(opstat_observed_seconds_total[5m]) > 0)
      # S = B/C
      - record: station:opstat_service_time:rate5m
        expr: rate(opstat_busy_seconds_total[5m]) / (rate(opstat_completions_total[5m]) > 0)
      # R = W/C
      - record: station:opstat_response_time:rate5m
        expr: rate(opstat_job_seconds_total[5m]) / (rate(opstat_completions_total[5m]) > 0)
      # W/T
      - record: station:opstat_mean_queue:rate5m
        expr: rate(opstat_job_seconds_total[5m]) / (rate(opstat_observed_seconds_total[5m]) > 0)
      - record: station:opstat_mean_queue_at_arrival:rate5m
        expr: rate(opstat_queue_at_arrival_total[5m]) / (rate(opstat_arrivals_total[5m]) > 0)
      - record: station:opstat_residence_p99:rate5m
        expr: histogram_quantile(0.99, rate(opstat_residence_seconds_bucket[5m])) >= 0

      # e_B = (A - C)/C
      - record: station:opstat_flow_balance_error:rate5m
        expr: rate(opstat_arrivals_total[5m]) / (rate(opstat_completions_total[5m]) > 0) - 1
      # e_S = R/S - (sum of n C(n))/C
      - record: station:opstat_service_error:rate5m
        expr: >
          rate(opstat_job_seconds_total[5m]) / (rate(opstat_busy_seconds_total[5m]) > 0)
          - rate(opstat_queue_at_completion_total[5m]) / (rate(opstat_completions_total[5m]) > 0)
      # e_A2
      - record: station:opstat_arrival_error:rate5m
        expr: station:opstat_mean_queue_at_arrival:rate5m - station:opstat_mean_queue:rate5m
      # S/(1 - U)
      - record: station:opstat_estimated_response_time:rate5m
        expr: station:opstat_service_time:rate5m / (1 - station:opstat_utilization:rate5m > 1e-9)

      # With serve --jobs: seconds a job in each state, which sum to the response time.
      - record: jobs_state:opstat_time_spent:rate5m
        expr: >
          rate(opstat_time_spent_seconds_total[5m])
          / ignoring (state) group_left () (rate(opstat_system_jobs_total[5m]) > 0)
      # D, a job's demand at each resource.
      - record: jobs_resource:opstat_demand:rate5m
        expr: >
          rate(opstat_resource_demand_seconds_total[5m])
          / ignoring (resource) group_left () (rate(opstat_system_jobs_total[5m]) > 0)

      # X/capacity. For one server that is U, which stays true when the jobs change in size.
      # For a CPU it is the time that tasks ran, and that interrupts took between them.
      - record: station:opstat_load:rate5m
        expr: >
          (rate(opstat_running_seconds_total[5m]) + rate(opstat_interrupt_seconds_total[5m]))
          / (rate(opstat_observed_seconds_total[5m]) > 0)
          or (station:opstat_utilization:rate5m and opstat_servers == 1)
          or station:opstat_throughput:rate5m / (opstat_capacity_per_second > 0)
      - record: station:opstat_lost_event_share:rate5m
        expr: >
          rate(opstat_lost_events_total[5m])
          / (rate(opstat_arrivals_total[5m]) + rate(opstat_completions_total[5m]) > 0)
