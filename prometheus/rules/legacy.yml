# Frozen. Load this file only if your own queries read these series, or if your targets have the labels
# `cert_warning_days` or `cert_critical_days`. It has no alerts. The `alerts` block of Sonde's config replaces the labels.
groups:
  - name: sonde-legacy
    rules:
      # What each probe sees now. The tls and certificate probers give every certificate, with a `chain_pos`.
      # The others give the chain's first expiry, which is filed under the server's own certificate.
      # A Secret's ca.crt is left out, because a bundle keeps an old CA beside its successor.
      - record: instance_cert:not_after:seen
        expr: |
          max without (issuer, serialnumber) (probe_tls_cert_not_after_timestamp_seconds{source!~`[^/]+/[^/]+/ca\.crt`})
          or
          max without (issuer, serialnumber, subjectalternative) (
            probe_ssl_last_chain_info
            * ignoring (fingerprint_sha256, subject, issuer, serialnumber, subjectalternative) group_left ()
            probe_ssl_earliest_cert_expiry
            unless ignoring (chain_pos, subjectalternative) probe_tls_cert_not_after_timestamp_seconds
          )

      # The same, kept while the probe, its name lookup or its scrape fails, or its file cannot be read.
      # The rule reads its own last result, since a range would bring back a certificate that has been replaced.
      - record: instance_cert:not_after:last
        expr: |
          instance_cert:not_after:seen
          or
          (
            instance_cert:not_after:last
            unless ignoring (fingerprint_sha256, subject, chain_pos, source) instance_cert:not_after:seen
            and (
              instance_cert:not_after:last
                and ignoring (fingerprint_sha256, subject, chain_pos, source) probe_success == 0
              or instance_cert:not_after:last
                and ignoring (fingerprint_sha256, subject, chain_pos, source, address) probe_success{address=""} == 0
              or instance_cert:not_after:last
                and ignoring (fingerprint_sha256, subject, chain_pos, source, address, target) up == 0
            )
          )
          or
          (
            instance_cert:not_after:last
            and ignoring (fingerprint_sha256, subject, chain_pos) probe_certificate_source_readable == 0
          )

      # The same, with what a server has shown in the last ten minutes, since back ends may answer in turn.
      # The odd step is out of time with the scrapes: at each evaluation the same back end may have answered.
      - record: instance_cert:not_after:recent
        expr: |
          instance_cert:not_after:last
          or last_over_time(instance_cert:not_after:seen{source=""}[10m])
          or max without (issuer, serialnumber) (
            last_over_time(probe_tls_cert_not_after_timestamp_seconds{source=""}[10m])
          )
          or max without (issuer, serialnumber, subjectalternative) (
            last_over_time((
              probe_ssl_last_chain_info{source=""}
              * ignoring (fingerprint_sha256, subject, issuer, serialnumber, subjectalternative) group_left ()
              probe_ssl_earliest_cert_expiry
              unless ignoring (chain_pos, subjectalternative) probe_tls_cert_not_after_timestamp_seconds
            )[10m:47s])
          )

      # A chain's first expiry may be an intermediate's. It is left out if a chain of that leaf that is known
      # certificate by certificate expires as early.
      - record: cert:not_after:min
        expr: |
          min without (job, instance, module, hostname, target, address, source, chain_pos) (
            instance_cert:not_after:recent
            unless
            instance_cert:not_after:recent{chain_pos=""}
            >= ignoring (job, instance, module, hostname, target, address, source, chain_pos) group_left ()
            min without (job, instance, module, hostname, target, address, source, chain_pos) (
              0 * instance_cert:not_after:recent{chain_pos="0"}
              + ignoring (fingerprint_sha256, subject, chain_pos) group_left ()
              min without (fingerprint_sha256, subject, chain_pos) (instance_cert:not_after:recent{chain_pos!=""})
            )
          )

      # A certificate's own dates, as a probe gives them or last gave them.
      - record: cert:not_before:known
        expr: |
          max by (fingerprint_sha256, subject) (
            probe_tls_cert_not_before_timestamp_seconds
            or (
              probe_ssl_last_chain_info
              * ignoring (fingerprint_sha256, subject, issuer, serialnumber, subjectalternative) group_left ()
              probe_ssl_cert_not_before_timestamp_seconds
            )
            or last_over_time((
              probe_ssl_last_chain_info
              * ignoring (fingerprint_sha256, subject, issuer, serialnumber, subjectalternative) group_left ()
              probe_ssl_cert_not_before_timestamp_seconds
            )[2m:17s])
          )
          or (last_over_time(cert:not_before:known[1d]) and on (fingerprint_sha256) cert:not_after:min)

      - record: cert:not_after:known
        expr: |
          max by (fingerprint_sha256, subject) (
            probe_tls_cert_not_after_timestamp_seconds
            or (
              probe_ssl_last_chain_info
              * ignoring (fingerprint_sha256, subject, issuer, serialnumber, subjectalternative) group_left ()
              probe_ssl_cert_not_after_timestamp_seconds
            )
            or last_over_time((
              probe_ssl_last_chain_info
              * ignoring (fingerprint_sha256, subject, issuer, serialnumber, subjectalternative) group_left ()
              probe_ssl_cert_not_after_timestamp_seconds
            )[2m:17s])
          )
          or (last_over_time(cert:not_after:known[1d]) and on (fingerprint_sha256) cert:not_after:min)

      # Only short-lived certificates have this series. The line is under 90 days, and over 64.
      # The share says nothing if an intermediate expires first.
      - record: cert:short_lifetime_left:ratio
        expr: |
          ((cert:not_after:min >= on (fingerprint_sha256, subject) group_left () cert:not_after:known) - time())
          / on (fingerprint_sha256, subject) group_left ()
          (0 < (cert:not_after:known - cert:not_before:known) < 80 * 86400)

      # PromQL cannot read a label as a number, so these three look up each digit of a target's days.
      - record: sonde_digit:value
        expr: |
          label_replace(vector(0), "sonde_digit", "0", "", "")
          or label_replace(vector(1), "sonde_digit", "1", "", "")
          or label_replace(vector(2), "sonde_digit", "2", "", "")
          or label_replace(vector(3), "sonde_digit", "3", "", "")
          or label_replace(vector(4), "sonde_digit", "4", "", "")
          or label_replace(vector(5), "sonde_digit", "5", "", "")
          or label_replace(vector(6), "sonde_digit", "6", "", "")
          or label_replace(vector(7), "sonde_digit", "7", "", "")
          or label_replace(vector(8), "sonde_digit", "8", "", "")
          or label_replace(vector(9), "sonde_digit", "9", "", "")

      - record: cert:days_label:zero
        expr: |
          label_replace(
            label_replace(0 * cert:not_after:min{cert_warning_days=~`\d{1,3}`}, "sonde_level", "warning", "", ""),
            "sonde_days", "00$1", "cert_warning_days", "(.+)"
          )
          or label_replace(
            label_replace(0 * cert:not_after:min{cert_critical_days=~`\d{1,3}`}, "sonde_level", "critical", "", ""),
            "sonde_days", "00$1", "cert_critical_days", "(.+)"
          )

      - record: cert:days_label:value
        expr: |
          sum without (sonde_days, sonde_digit) (
            label_replace(cert:days_label:zero, "sonde_digit", "$1", "sonde_days", ".*(.)")
            + on (sonde_digit) group_left () sonde_digit:value
          )
          + 10 * sum without (sonde_days, sonde_digit) (
            label_replace(cert:days_label:zero, "sonde_digit", "$1", "sonde_days", ".*(.).")
            + on (sonde_digit) group_left () sonde_digit:value
          )
          + 100 * sum without (sonde_days, sonde_digit) (
            label_replace(cert:days_label:zero, "sonde_digit", "$1", "sonde_days", ".*(.)..")
            + on (sonde_digit) group_left () sonde_digit:value
          )

      # The target's own days, or else the default. A short-lived certificate has no default.
      - record: cert:warning_days:limit
        expr: |
          max without (sonde_level) (cert:days_label:value{sonde_level="warning"})
          or (0 * cert:not_after:min + 30 unless cert:short_lifetime_left:ratio)

      - record: cert:critical_days:limit
        expr: |
          max without (sonde_level) (cert:days_label:value{sonde_level="critical"})
          or (0 * cert:not_after:min + 7 unless cert:short_lifetime_left:ratio)

      # The last three hand the labels' days to the alerts in certificates.yml, in place of Sonde's windows.
      - record: cert:days_label:seconds
        expr: |
          86400 * max by (level, window, cert_warning_days, cert_critical_days) (
            label_replace(
              label_replace(cert:days_label:value{sonde_level="warning"}, "window", "${1}d", "cert_warning_days", "(.+)")
              or label_replace(cert:days_label:value{sonde_level="critical"}, "window", "${1}d", "cert_critical_days", "(.+)"),
              "level", "$1", "sonde_level", "(.+)"
            )
          )

      # An intermediate that Sonde reports takes the place of the leaf that its expiry is filed under.
      - record: cert:days_label:not_after
        expr: |
          min without (job, instance, module, hostname, target, address, source, role, level, window) (
            instance_cert:expiring:recent
            or cert:not_after:min unless (
              cert:not_after:min < on (fingerprint_sha256, subject) group_left () cert:not_after:known
              and ignoring (job, instance, module, hostname, target, address, role, level, window, fingerprint_sha256, subject)
              instance_cert:expiring:recent{role=~"intermediate|root"}
            )
          )
          and on (cert_warning_days, cert_critical_days) cert:days_label:seconds

      - record: cert:days_label:expiring
        expr: |
          cert:days_label:not_after
          < on (cert_warning_days, cert_critical_days) group_left (level, window) (time() + cert:days_label:seconds{level="warning"})
          or cert:days_label:not_after
          < on (cert_warning_days, cert_critical_days) group_left (level, window) (time() + cert:days_label:seconds{level="critical"})
          # Sonde gives only the worst level. Where a label overrules that one, the default warning still holds.
          or label_replace(
            label_replace(
              instance_cert:expiring:recent{level="critical", cert_critical_days=~`\d{1,3}`, cert_warning_days!~`\d{1,3}`},
              "level", "warning", "", ""
            ),
            "window", "25%", "window", "10%"
          )
