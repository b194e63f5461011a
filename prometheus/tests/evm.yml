rule_files: [../rules/evm.yml]
tests:
  - name: an upgrade, through an outage of the node, until code_hash is updated
    interval: 1m
    input_series:
      - { series: 'probe_evm_code_match{instance="0xa"}', values: 1 1 0 stale _x10 0 1x5 }
      - { series: 'probe_evm_code_match{instance="0xb"}', values: 1 1 1 stale }
    alert_rule_test:
      - { alertname: EvmCodeChanged, eval_time: 1m, exp_alerts: [] }
      - alertname: EvmCodeChanged
        eval_time: 2m
        exp_alerts: &changed
          - exp_labels: { severity: critical, instance: "0xa" }
            exp_annotations:
              runbook_url: "docs/runbook.md#evmcodechanged"
              summary: The contract 0xa does not run the expected code
              description: Its code differs from the module's code_hash, or is gone. See probe_evm_code_info.
      - { alertname: EvmCodeChanged, eval_time: 12m, exp_alerts: *changed }
      - { alertname: EvmCodeChanged, eval_time: 16m, exp_alerts: [] }

  - name: one of a scrape's tokens is over-minted, then burnt
    interval: 1m
    input_series:
      - { series: 'probe_evm_supply_within_max{instance="tokens", target="0xa"}', values: 1 0 stale _ 1 }
      - { series: 'probe_evm_supply_within_max{instance="tokens", target="0xb"}', values: 1x4 }
    alert_rule_test:
      - alertname: EvmSupplyExceeded
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: tokens, target: "0xa" }
            exp_annotations:
              runbook_url: "docs/runbook.md#evmsupplyexceeded"
              summary: The token 0xa is over its maximum supply
              description: Its totalSupply() is above the module's max_supply. See probe_evm_total_supply.
      - { alertname: EvmSupplyExceeded, eval_time: 4m, exp_alerts: [] }

  - name: a node that is stuck, but not one that follows the chain or is down
    interval: 1m
    input_series:
      - { series: 'probe_evm_block_timestamp_seconds{instance="0xa"}', values: 0x30 }
      - { series: 'probe_evm_block_timestamp_seconds{instance="0xb"}', values: 0+60x30 }
      - { series: 'probe_evm_block_timestamp_seconds{instance="0xc"}', values: 0 60 stale }
    alert_rule_test:
      - { alertname: EvmNodeBehind, eval_time: 19m, exp_alerts: [] }
      - alertname: EvmNodeBehind
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning, instance: "0xa" }
            exp_annotations:
              runbook_url: "docs/runbook.md#evmnodebehind"
              summary: The contract 0xa is read at an old block
              description: The node's latest block is 25m 0s old, so a change since would go unseen.
