# Merge this into your Prometheus's configuration, with one target for each host that serves.
rule_files:
  - alerts.yml

scrape_configs:
  - job_name: checkback
    scrape_interval: 30s
    scheme: https
    authorization:
      credentials_file: checkback-token # holds the value of CHECKBACK_METRICS_TOKEN
    static_configs:
      - targets: [checkback.example.org]
