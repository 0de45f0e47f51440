# Run with `promtool test rules`, as `make package-test` does.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: there has never been a backup, so the server has no metric for its age
    interval: 1m
    input_series:
      - {series: 'provisioner_store_up{instance="never"}', values: 1x1500}
      - {series: 'provisioner_store_up{instance="fresh"}', values: 1x1500}
      - {series: 'provisioner_backup_age_seconds{instance="fresh"}', values: 0+60x1500}
      - {series: 'provisioner_store_up{instance="down"}', values: 0x1500}
    alert_rule_test:
      - {eval_time: 23h, alertname: ProvisionerNoBackup, exp_alerts: []}
      - eval_time: 25h
        alertname: ProvisionerNoBackup
        exp_alerts:
          - exp_labels: {instance: never, severity: warning}
            exp_annotations: {summary: No backup has ever been taken.}
  - name: the last backup grows old
    interval: 1m
    input_series:
      - {series: 'provisioner_backup_age_seconds{instance="old"}', values: 690900+60x10}
    alert_rule_test:
      - {eval_time: 5m, alertname: ProvisionerOldBackup, exp_alerts: []}
      - eval_time: 6m
        alertname: ProvisionerOldBackup
        exp_alerts:
          - exp_labels: {instance: old, severity: warning}
            exp_annotations: {summary: The last backup is more than eight days old.}
