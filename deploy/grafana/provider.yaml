apiVersion: 1
providers:
  - {name: tickcov, type: file, options: {path: /var/lib/grafana/dashboards}}
