# Prometheus rules for ersd, scraped under the job name "ersd".
# Each runbook annotation names a section of the manual that ships with ersd.
groups:
  - name: ersd
    rules:
      - alert: ErsdDown
        expr: up{job="ersd"} == 0 or absent(up{job="ersd"})
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "ersd is not running, or cannot be scraped."
          runbook: docs/runbook.md#ersddown

      - alert: ErsdNoSuccessfulPass
        expr: time() - ersd_last_success_timestamp_seconds > 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: No pass has ended without an error for a day.
          runbook: docs/runbook.md#ersdnosuccessfulpass

      - alert: ErsdRenewalOverdue
        expr: ersd_overdue_records > 0
        for: 1d
        labels: { severity: warning }
        annotations:
          summary: Records that should have been renewed by now have not been.
          runbook: docs/runbook.md#ersdrenewaloverdue

      - alert: ErsdRecordsUnrenewable
        expr: ersd_unrenewable_records > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The policy ends an algorithm, and nothing that is configured lasts longer.
          runbook: docs/runbook.md#ersdrecordsunrenewable

      - alert: ErsdDeadlineNear
        expr: ersd_earliest_deadline_timestamp_seconds - time() < 7 * 86400
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: Evidence lapses within a week unless it is renewed.
          runbook: docs/runbook.md#ersddeadlinenear

      - alert: ErsdEvidenceLapsed
        expr: ersd_lapsed_records > 0
        labels: { severity: critical }
        annotations:
          summary: Records have a gap in their evidence.
          runbook: docs/runbook.md#ersdevidencelapsed

      - alert: ErsdRecordsBlocked
        expr: ersd_records{state="blocked"} > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Records cannot have their hash-tree renewal.
          runbook: docs/runbook.md#ersdrecordsblocked

      - alert: ErsdRecordsPending
        expr: time() - ersd_oldest_pending_timestamp_seconds > 3 * 3600
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Records have waited over three hours for their first timestamp.
          runbook: docs/runbook.md#ersdrecordspending

      - alert: ErsdWatchFailing
        expr: ersd_watch_failures > 0
        for: 3h
        labels: { severity: warning }
        annotations:
          summary: "Files or folders under watch cannot be read, or a watched folder is suddenly empty."
          runbook: docs/runbook.md#ersdwatchfailing

      - alert: ErsdFilesChanged
        expr: ersd_changed_files > 0
        labels: { severity: warning }
        annotations:
          summary: Protected files have been overwritten.
          runbook: docs/runbook.md#ersdfileschanged

      - alert: ErsdFilesMissing
        expr: ersd_missing_files > 0
        labels: { severity: warning }
        annotations:
          summary: Protected files have been removed.
          runbook: docs/runbook.md#ersdfilesmissing

      - alert: ErsdStorageStalled
        expr: ersd_stalled_paths > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Files or folders do not answer.
          runbook: docs/runbook.md#ersdstoragestalled

      - alert: ErsdBackupStale
        expr: ersd_backup_stale > 0
        for: 3h
        labels: { severity: warning }
        annotations:
          summary: The last backup failed, or is out of date.
          runbook: docs/runbook.md#ersdbackupstale

      - alert: ErsdProofsNotImported
        expr: ersd_not_imported_records > 0
        labels: { severity: critical }
        annotations:
          summary: A backup or an export has proofs that the archive lacks.
          runbook: docs/runbook.md#ersdproofsnotimported

      - alert: ErsdAuthorityFailing
        expr: ersd_tsa_up == 0
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: The last request to a timestamp authority failed.
          runbook: docs/runbook.md#ersdauthorityfailing

      - alert: ErsdAuthorityNearExpiry
        expr: ersd_tsa_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "A timestamp authority's certificate expires within two weeks."
          runbook: docs/runbook.md#ersdauthoritynearexpiry

      - alert: ErsdSignerRevoked
        expr: ersd_revoked_signers > 0 or increase(ersd_revocations_total[1d]) > 0
        labels: { severity: critical }
        annotations:
          summary: The signer of live timestamps has been revoked.
          runbook: docs/runbook.md#ersdsignerrevoked

      - alert: ErsdRevocationDataMissing
        expr: ersd_revocation_unknown_certificates > 0
        for: 1d
        labels: { severity: warning }
        annotations:
          summary: Revocation data for a signer cannot be fetched.
          runbook: docs/runbook.md#ersdrevocationdatamissing

      - alert: ErsdServiceWithdrawn
        expr: ersd_tsa_withdrawn == 1 or ersd_withdrawn_records > 0
        labels: { severity: critical }
        annotations:
          summary: "A trusted list has withdrawn a timestamp service that is in use."
          runbook: docs/runbook.md#ersdservicewithdrawn

      - alert: ErsdTrustedListRejected
        expr: ersd_trusted_list_up == 0
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: "A trusted list cannot be taken, and its last good copy stays in force."
          runbook: docs/runbook.md#ersdtrustedlistrejected

      - alert: ErsdTrustedListStale
        expr: ersd_trusted_list_next_update_timestamp_seconds < time()
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "A trusted list is past its next update."
          runbook: docs/runbook.md#ersdtrustedliststale

      - alert: ErsdPolicyRejected
        expr: ersd_policy_last_reload_successful == 0
        labels: { severity: warning }
        annotations:
          summary: "The policy file was rejected, and the last good one stays in force."
          runbook: docs/runbook.md#ersdpolicyrejected

      - alert: ErsdPolicyStale
        expr: ersd_policy_next_update_timestamp_seconds - time() < 14 * 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "The policy is past its next update, or will be within two weeks."
          runbook: docs/runbook.md#ersdpolicystale

      - alert: ErsdConfigRejected
        expr: ersd_config_last_reload_successful == 0
        labels: { severity: warning }
        annotations:
          summary: "The configuration was rejected, so the next restart will fail."
          runbook: docs/runbook.md#ersdconfigrejected

      - alert: ErsdAuditFailures
        expr: ersd_audit_failures > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "The audit found changed or missing data, or a damaged store."
          runbook: docs/runbook.md#ersdauditfailures

      - alert: ErsdAuditFailing
        expr: ersd_audit_up == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The rolling audit cannot go on."
          runbook: docs/runbook.md#ersdauditfailing

      - alert: ErsdAuditStalled
        expr: time() - ersd_audit_next_step_timestamp_seconds > 86400
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The rolling audit has made no progress for a day."
          runbook: docs/runbook.md#ersdauditstalled

      - alert: ErsdEvidenceUnproven
        expr: ersd_unproven_records > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "Records would not verify as valid."
          runbook: docs/runbook.md#ersdevidenceunproven

      - alert: ErsdEvidenceLapsing
        expr: ersd_lapsing_records > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Evidence ends within 30 days, and no renewal can help."
          runbook: docs/runbook.md#ersdevidencelapsing

      - alert: ErsdWorkersDown
        expr: ersd_workers_configured == 1 and ignoring (state) ersd_workers{state="alive"} == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "No worker is alive, so the daemon reads all data by itself."
          runbook: docs/runbook.md#ersdworkersdown

      - alert: ErsdWorkerRefused
        expr: ersd_workers{state="refused"} > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "A worker is of another version than the daemon, and gets no jobs."
          runbook: docs/runbook.md#ersdworkerrefused
