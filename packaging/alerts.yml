# Sample Prometheus rules. Scrape /metrics with an auditor's token.
groups:
  - name: provisioner
    rules:
      - alert: ProvisionerDown
        expr: up{job="provisioner"} == 0 or provisioner_store_up == 0
        for: 2m
        labels: {severity: page}
        annotations: {summary: The server or its database doesn't answer.}
      - alert: ProvisionerHeld
        expr: provisioner_held == 1
        labels: {severity: page}
        annotations: {summary: "The database went back in time, and nothing is issued until `provisioner recover`."}
      - alert: ProvisionerWithheld
        expr: provisioner_withheld == 1
        labels: {severity: page}
        annotations: {summary: "Suppliers' keys, and after a restore exports too, wait for `provisioner reconcile --confirm`."}
      - alert: ProvisionerArchive
        expr: provisioner_archive_healthy == 0
        labels: {severity: page}
        annotations: {summary: "The archive doesn't protect the vault: `provisioner archive show` says why."}
      - alert: ProvisionerOldBackup
        expr: provisioner_backup_age_seconds > 8 * 86400
        labels: {severity: warning}
        annotations: {summary: The last backup is more than eight days old.}
      - alert: ProvisionerNoBackup
        expr: provisioner_store_up == 1 unless provisioner_backup_age_seconds
        for: 1d
        labels: {severity: warning}
        annotations: {summary: No backup has ever been taken.}
      - alert: ProvisionerSourceAlarm
        expr: provisioner_source_healthy == 0
        labels: {severity: page}
        annotations: {summary: "The random source looks broken, and generation has stopped."}
      - alert: ProvisionerApprovalsUnlocking
        expr: provisioner_approvals_unlocking == 1
        labels: {severity: page}
        annotations: {summary: "Approvals will be turned off, unless an admin runs `provisioner approvals deny`."}
      - alert: ProvisionerTooFewAdmins
        expr: provisioner_approvals_required > 1 and provisioner_approvals_admins < provisioner_approvals_required
        labels: {severity: page}
        annotations: {summary: Too few admins are left to approve anything. The audit log says who revoked them.}
      - alert: ProvisionerPoolLow
        expr: provisioner_pool_keys{origin="generated"} < ignoring(origin) 0.2 * provisioner_pool_target_keys
        for: 5m
        labels: {severity: warning}
        annotations: {summary: The pool has been under a fifth of its target for five minutes.}
      - alert: ProvisionerRefusals
        expr: sum(increase(provisioner_request_duration_seconds_count{status=~"401|403|429"}[10m])) > 100
        labels: {severity: warning}
        annotations: {summary: Many requests are refused. The audit log names the known callers.}
      - alert: ProvisionerSlowBatches
        expr: histogram_quantile(0.99, sum by (le) (rate(provisioner_request_duration_seconds_bucket{route="POST /v1/batches"}[10m]))) > 2.5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: Stations wait more than 2.5 seconds for a batch.}
