groups:
  - name: tickcov
    rules:
      - alert: TickcovDown
        expr: up{job="tickcov"} == 0 or tickcov_ready == 0
        for: 3m
        labels: {severity: critical}
        annotations: {summary: tickcov is down or cannot reach Kafka.}
      - alert: TickcovFeedSilent
        expr: tickcov_symbols > 0 and rate(tickcov_quotes_total[5m]) == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: A session is open and no quotes come. Silence this over a lunch break.}
      - alert: TickcovLagging
        expr: sum without (partition) (tickcov_consumer_lag_messages) > 100000
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The consumer is {{ $value }} messages behind."}
      - alert: TickcovCheckpointOld
        expr: tickcov_checkpoint_timestamp_seconds > 0 and time() - tickcov_checkpoint_timestamp_seconds > 300
        labels: {severity: warning}
        annotations: {summary: No checkpoint for five minutes.}
      - alert: TickcovNothingPublished
        expr: tickcov_publication_timestamp_seconds > 0 and time() - tickcov_publication_timestamp_seconds > 4.2 * 86400
        labels: {severity: critical}
        annotations: {summary: No weights for longer than a long weekend.}
      - alert: TickcovRefusingQuotes
        expr: >
          sum without (reason) (rate(tickcov_quotes_unused_total{reason!~"outside-session|other-symbol|already-stored"}[5m]))
          > 0.05 * rate(tickcov_quotes_total[5m])
        for: 5m
        labels: {severity: warning}
        annotations: {summary: Over 5% of quotes are refused. The rejected topic says why.}
      - alert: TickcovRiskAboveForecast
        expr: tickcov_portfolio_risk_ratio > 2
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The portfolio's volatility today is {{ $value | humanize }} times its forecast."}
      - alert: TickcovMarketAlert
        expr: tickcov_alerts_active{kind=~"volatility|jump|correlation|stale"} > 0
        labels: {severity: info}
        annotations: {summary: "{{ $value }} {{ $labels.kind }} alerts are active."}
