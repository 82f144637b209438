# As it stands, alerts show in Alertmanager's own page and go no further. To reach people, give both
# receivers an integration: webhook_configs as below, or slack_configs, pagerduty_configs, email_configs.
route:
  receiver: conditions
  group_by: [alertname, date]
  group_wait: 5s
  group_interval: 1m
  repeat_interval: 4h
  routes:
    # Breaches, exceedances and zone changes happen once. They are not repeated, and have no end to report.
    - receiver: notices
      matchers: ['lasting="false"']
      # One notification each. For a book of thousands, remove this line: a crash is then one notification
      # a minute for each kind of alert, though each lists the earlier ones again.
      group_by: ["..."]

receivers:
  - name: conditions
    # webhook_configs: [{url: "http://127.0.0.1:5001/", send_resolved: true}]
  - name: notices
    # webhook_configs: [{url: "http://127.0.0.1:5001/", send_resolved: false}]
