# Prometheus alert rules. Scrape /metrics with a support or compliance token, in a job whose name starts with
# "crossrule": one job for each venue, with its primary and its standby as the targets.
groups:
  - name: crossrule
    rules:
      - alert: CrossruleNoPrimary
        expr: count by (job) (up{job=~"crossrule.*"}) unless on (job) (crossrule_primary == 1)
        for: 30s
        labels: {severity: page}
        annotations: {summary: "No process of {{ $labels.job }} takes orders. Look at ctl health and the log."}
      - alert: CrossruleProcessDown
        expr: up{job=~"crossrule.*"} == 0
        for: 2m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} does not answer."}
      - alert: CrossruleNotCrossing
        expr: crossrule_crossing_window == 1 and crossrule_crossing_open == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.job }} is not crossing in its crossing hours. ctl state says why."}
      - alert: CrossrulePassThrough
        expr: crossrule_pass_through == 1
        labels: {severity: page}
        annotations: {summary: "{{ $labels.job }} only passes orders through."}
      - alert: CrossruleKillSwitch
        expr: crossrule_kill_switch == 1
        labels: {severity: page}
        annotations: {summary: "The kill switch of {{ $labels.job }} is on."}
      - alert: CrossruleMarketInDoubt
        expr: crossrule_market_doubts > 0 and crossrule_crossing_window == 1
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.job }} doubts a market's data. ctl state says which."}
      - alert: CrossruleUnclearedAlerts
        expr: crossrule_alerts > 0
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.job }} has alerts that nobody has cleared."}
      - alert: CrossruleSlowCommits
        expr: histogram_quantile(0.99, rate(crossrule_commit_seconds_bucket[5m])) > 0.25
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "One commit in a hundred at {{ $labels.job }} takes over 250 ms."}
      - alert: CrossruleManyRefusals
        expr: increase(crossrule_refusals_total[5m]) > 50
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.job }} is refusing requests or logons. Look at ctl sessions."}
