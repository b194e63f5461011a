# An outage of many targets is one notification for each receiver.
route:
  receiver: default
  group_by: [alertname]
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
        'alertname=~"ProbeDownFromSomeLocations|ProbeFailingOften|ProbeSlow|ProbeCheckFailing|ProbeUnderMinValidity|CrlStale|CrlFromTheFuture|DomainExpiresSoon|DomainExpiresIn7Days"',
      ]
    equal: [job, instance, module, hostname, suite, component, target, address, nameserver, param_query_name]

  # These are of all addresses of a target.
  - source_matchers: ['alertname="ProbeDown"']
    target_matchers: ['alertname=~"ErrorBudgetBurn.+|ProbeAnswersDiffer"']
    equal: &target [job, instance, module, hostname, suite, component, target, param_query_name]
  - source_matchers: ['alertname="ErrorBudgetBurnFast"']
    target_matchers: ['alertname=~"ErrorBudgetBurnSlow|ProbeFailingOften"']
    equal: *target

  # A module that compares serials gives an alert for each of its zones.
  - source_matchers: ['alertname="ProbeAnswersDiffer"', 'name="serial"']
    target_matchers: ['alertname="DnsSerialsDiffer"']
    equal: [job, module, suite]

  # ProbeDown names the certificate.
  - source_matchers: ['alertname="ProbeDownWithExpiredCertificate"']
    target_matchers: ['alertname=~"CertificateExpiresIn7Days|CertificateInLastTenth"']
    equal: [fingerprint_sha256, team]
