# prometheus --config.file=examples/cluster/prometheus.yml
# Then ask: histogram_quantile(0.9, sum by (route, le) (rate(http_request_duration_seconds_bucket[1m])))
scrape_configs:
  - job_name: cluster
    scrape_interval: 1s
    static_configs:
      - targets: ["127.0.0.1:9464"]
