# Alerts on the series that opstat.rules.yml records. Load both files.
groups:
  - name: opstat-alerts
    rules:
      # One busy CPU among idle ones is no shortage, so CPUs are judged together below.
      - alert: OpstatStationOverloaded
        expr: station:opstat_load:rate5m{kind!="cpu"} > 0.9
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.kind }}:{{ $labels.name }} on {{ $labels.instance }} is at
            {{ $value | humanizePercentage }} of its capacity

      # Work that yields leaves a CPU as good as free.
      - alert: OpstatCpusOverloaded
        expr: >
          avg without (name) (
            station:opstat_load:rate5m{kind="cpu"}
            - rate(opstat_yielding_seconds_total[5m]) / rate(opstat_observed_seconds_total[5m])
            or station:opstat_load:rate5m{kind="cpu"}
          ) > 0.9
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            The CPUs of {{ $labels.instance }} have work
            {{ $value | humanizePercentage }} of the time

      - alert: OpstatDiskStalled
        expr: >
          station:opstat_utilization:rate5m{kind="disk"} > 0.99
          and station:opstat_throughput:rate5m == 0
        labels:
          severity: critical
        annotations:
          summary: >-
            disk:{{ $labels.name }} on {{ $labels.instance }} holds requests and has completed
            none for five minutes

      - alert: OpstatLosingEvents
        expr: station:opstat_lost_event_share:rate5m > 0.02
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.kind }}:{{ $labels.name }} on {{ $labels.instance }} loses
            {{ $value | humanizePercentage }} of its events, so its figures are approximate

      - alert: OpstatStationsUnmeasured
        expr: rate(opstat_unattributed_lost_events_total[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: >-
            opstat on {{ $labels.instance }} is losing events that it has no station for:
            raise --max-stations

      - alert: OpstatNotMeasuring
        expr: max without (kind, name) (rate(opstat_observed_seconds_total[5m])) < 0.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: opstat on {{ $labels.instance }} answers, but its counters stand still
