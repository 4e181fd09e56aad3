# Alert rules for the metrics of `etarelay status --metrics`, scraped as the job "etarelay".
groups:
  - name: etarelay
    rules:
      - alert: EtarelaySilent
        expr: etarelay_up == 0 or up{job="etarelay"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The node or its exporter does not answer.

      - alert: EtarelayCritical
        expr: etarelay_alert{severity="critical"} > 0
        for: 1m
        annotations:
          summary: "Payments are refused or stuck: {{ $labels.code }}."

      - alert: EtarelayWarning
        expr: etarelay_alert{severity="warning", code!="payment-exposed"} > 0
        for: 15m
        annotations:
          summary: "The node gives less privacy or speed than its flags ask for: {{ $labels.code }}."

      - alert: EtarelayPaymentExposed
        expr: etarelay_exposed_payments > 0
        labels: {severity: warning}
        annotations:
          summary: The node has announced a payment to all its peers.

      - alert: EtarelayPaymentStuck
        expr: etarelay_oldest_unpublished_payment_seconds > 1800
        labels: {severity: warning}
        annotations:
          summary: A payment has not come back from the network for half an hour.
