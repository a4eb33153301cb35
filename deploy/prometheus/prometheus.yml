global:
  scrape_interval: 10s
rule_files: [rules.yml]
scrape_configs:
  - job_name: tickcov
    static_configs:
      - targets: ["tickcov:8400"]
