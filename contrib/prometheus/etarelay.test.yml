# promtool test rules etarelay.test.yml
rule_files: [etarelay.rules.yml]
tests:
  - name: a healthy node that fails after ten minutes
    interval: 1m
    input_series:
      - {series: 'up{job="etarelay"}', values: 1x29 0x10}
      - {series: etarelay_up, values: 1x40}
      - {series: 'etarelay_alert{code="no-capable-peer", severity="info"}', values: 1x40}
      - {series: 'etarelay_alert{code="tor-down", severity="critical"}', values: _x10 1x30}
      - {series: 'etarelay_alert{code="guard-lost", severity="warning"}', values: _x10 1x30}
      - {series: etarelay_exposed_payments, values: 0x9 1x30}
      - {series: etarelay_oldest_unpublished_payment_seconds, values: 0+60x40}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 9m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="EtarelaySilent"}', value: 1}
          - {labels: '{alertname="EtarelayCritical"}', value: 1}
          - {labels: '{alertname="EtarelayWarning"}', value: 1}
          - {labels: '{alertname="EtarelayPaymentExposed"}', value: 1}
          - {labels: '{alertname="EtarelayPaymentStuck"}', value: 1}
