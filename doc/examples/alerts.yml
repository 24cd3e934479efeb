# Prometheus alert rules for xrrl's status-file. The thresholds are a starting point.
groups:
  - name: xrrl
    rules:
      - alert: XrrlFlood
        expr: sum by (instance) (rate(xrrl_limited_total{mode="enforce",limit!~"overload-protection|retry-credit"}[5m])) > 1000
        for: 5m
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.instance }} is limiting a flood; xrrl top shows for whom."

      - alert: XrrlOverload
        expr: rate(xrrl_zone_refused_total{mode="enforce"}[2m]) > 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "Queries for {{ $labels.zone }} overload {{ $labels.instance }}, which refuses some."

      - alert: XrrlDryRunWouldLimit
        expr: sum by (instance) (rate(xrrl_limited_total{mode="dry-run",limit!="retry-credit"}[15m])) > 1
        for: 15m
        labels:
          severity: info
        annotations:
          summary: "The limits being tried on {{ $labels.instance }} would hit someone."

      - alert: XrrlTableTooSmall
        expr: rate(xrrl_untracked_total{mode="enforce"}[5m]) > 1 or xrrl_table_crowded_ratio >= 0.01
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The table of {{ $labels.instance }} has no room for its accounts; raise table-size."

      - alert: XrrlWhitelistBroken
        expr: xrrl_whitelist_file_errors > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.path }} on {{ $labels.instance }} has errors; xrrl top shows the first."

      - alert: XrrlStatusStale
        expr: time() - xrrl_status_timestamp_seconds > 120
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "xrrl on {{ $labels.instance }} has stopped writing its status file."

      - alert: XrrlStatusMissing
        # With several servers, write one for each: absent(...{instance="NAME"}).
        expr: absent(xrrl_status_timestamp_seconds)
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "No status file of xrrl is exported; knotd's log says if it cannot write it."

      - alert: XrrlFleetDisconnected
        expr: xrrl_fleet_connected == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} counts alone; its log says why it lost the store."
