# The ranges bridge a node that fails for a while, so that its outage does not resolve an alert.
groups:
  - name: sonde-evm
    rules:
      - alert: EvmCodeChanged
        expr: min without (probe_location, sonde_url) (last_over_time(probe_evm_code_match[30m]) unless last_over_time(probe_maintenance[30m]) == 1) == 0
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#evmcodechanged'
          summary: The contract {{ or $labels.target $labels.instance }} does not run the expected code
          description: Its code differs from the module's code_hash, or is gone. See probe_evm_code_info.

      # Not from probe_evm_total_supply, which is rounded.
      - alert: EvmSupplyExceeded
        expr: min without (probe_location, sonde_url) (last_over_time(probe_evm_supply_within_max[30m]) unless last_over_time(probe_maintenance[30m]) == 1) == 0
        labels: { severity: critical }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#evmsupplyexceeded'
          summary: The token {{ or $labels.target $labels.instance }} is over its maximum supply
          description: Its totalSupply() is above the module's max_supply. See probe_evm_total_supply.

      # A node that has stopped following the chain still answers, and its probes pass.
      - alert: EvmNodeBehind
        expr: time() - min without (probe_location, sonde_url) (last_over_time(probe_evm_block_timestamp_seconds[10m]) unless probe_maintenance == 1) > 900
        for: 5m
        labels: { severity: warning }
        annotations:
          runbook_url: '{{ or $externalLabels.sonde_docs "docs" }}/runbook.md#evmnodebehind'
          summary: The contract {{ or $labels.target $labels.instance }} is read at an old block
          description: The node's latest block is {{ $value | humanizeDuration }} old, so a change since would go unseen.
