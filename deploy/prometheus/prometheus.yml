global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  # The rules look for this job's name. List every worker.
  - job_name: tailwatch
    static_configs:
      - targets: [tailwatch:9464]
    # With a token under [http]:
    # authorization:
    #   credentials_file: /etc/prometheus/tailwatch.token
