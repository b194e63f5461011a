# An outage of many targets of a job is one notification.
route:
  receiver: default
  group_by: [alertname, job]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 4h
  routes:
    # These are for reading beside other alerts, and notify nobody.
    - matchers: ['severity="info"']
      receiver: nobody

receivers:
  # Add yours here, such as `webhook_configs` or `email_configs`. Until then alerts only show on Alertmanager's page.
  - name: default
  - name: nobody

inhibit_rules:
  # These say no more than that the same probe is down.
  - source_matchers: ['alertname="ProbeDown"']
    target_matchers:
      [
        'alertname=~"ProbeSlow|ProbeCheckFailing|ProbeUnderMinValidity|CrlStale|CrlFromTheFuture|DomainExpiresSoon|DomainExpiresIn7Days"',
      ]
    equal: [job, instance, module, hostname, component, target, address]
