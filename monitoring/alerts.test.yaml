# promtool test rules alerts.test.yaml
# In each test, the instance "bad" must fire and those that are "good" must not.
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: ErsdDown
    interval: 1m
    input_series:
      - { series: 'up{job="ersd",instance="bad"}', values: 0x200 }
      - { series: 'up{job="ersd",instance="good"}', values: 1x200 }
    alert_rule_test:
      - eval_time: 15m
        alertname: ErsdDown
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: critical }
            exp_annotations:
              summary: "ersd is not running, or cannot be scraped."
              runbook: docs/runbook.md#ersddown

  - name: ErsdCrashLooping
    interval: 8m
    input_series:
      - { series: 'process_start_time_seconds{job="ersd",instance="bad"}', values: 0+480x30 }
      - { series: 'process_start_time_seconds{job="ersd",instance="good"}', values: 0 1 2 3x30 }
    alert_rule_test:
      - eval_time: 1h
        alertname: ErsdCrashLooping
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: critical }
            exp_annotations:
              summary: The daemon keeps being restarted.
              runbook: docs/runbook.md#ersdcrashlooping

  - name: ErsdNeedsAttention
    interval: 1m
    input_series:
      - { series: 'ersd_attention{job="ersd",instance="bad",code="files-waiting"}', values: 1x30 stale _x20 1x150 }
      - { series: 'ersd_attention{job="ersd",instance="good",code="pass-failed"}', values: 1x60 0x140 }
      - { series: 'ersd_attention{job="ersd",instance="good",code="files-missing"}', values: 1x200 }
    alert_rule_test:
      - eval_time: 80m
        alertname: ErsdNeedsAttention
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, code: files-waiting, severity: warning }
            exp_annotations:
              summary: The finding "files-waiting" needs a person.
              runbook: docs/runbook.md#ersdneedsattention

  - name: ErsdNoSuccessfulPass
    interval: 1m
    input_series:
      - { series: 'ersd_last_success_timestamp_seconds{job="ersd",instance="bad"}', values: -90000x200 }
      - { series: 'ersd_last_success_timestamp_seconds{job="ersd",instance="good"}', values: 0+60x200 }
      - { series: 'ersd_last_success_timestamp_seconds{job="ersd",instance="good-weekly"}', values: -600000x200 }
      - { series: 'ersd_pass_tolerance_seconds{job="ersd",instance="good-weekly"}', values: 907200x200 }
    alert_rule_test:
      - eval_time: 70m
        alertname: ErsdNoSuccessfulPass
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: No pass has ended without an error for a day.
              runbook: docs/runbook.md#ersdnosuccessfulpass

  - name: ErsdRenewalOverdue
    interval: 1m
    input_series:
      - { series: 'ersd_overdue_records{job="ersd",instance="bad"}', values: 3x1600 }
      - { series: 'ersd_overdue_records{job="ersd",instance="good"}', values: 3x120 0x1500 }
      - { series: 'ersd_overdue_records{job="ersd",instance="good-weekly"}', values: 3x1600 }
      - { series: 'ersd_attention_waived{job="ersd",instance="good-weekly",code="overdue"}', values: 1x1600 }
    alert_rule_test:
      - eval_time: 25h
        alertname: ErsdRenewalOverdue
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: Records that should have been renewed by now have not been.
              runbook: docs/runbook.md#ersdrenewaloverdue

  - name: ErsdRecordsUnrenewable
    interval: 1m
    input_series:
      - { series: 'ersd_unrenewable_records{job="ersd",instance="bad"}', values: 3x200 }
      - { series: 'ersd_unrenewable_records{job="ersd",instance="good"}', values: 0x200 }
    alert_rule_test:
      - eval_time: 20m
        alertname: ErsdRecordsUnrenewable
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: "The policy ends an algorithm, and nothing that is configured lasts longer."
              runbook: docs/runbook.md#ersdrecordsunrenewable

  - name: ErsdDeadlineNear
    interval: 1m
    input_series:
      - { series: 'ersd_earliest_deadline_timestamp_seconds{job="ersd",instance="bad"}', values: 518400x200 }
      - { series: 'ersd_earliest_deadline_timestamp_seconds{job="ersd",instance="good"}', values: 691200x200 }
    alert_rule_test:
      - eval_time: 20m
        alertname: ErsdDeadlineNear
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: critical }
            exp_annotations:
              summary: Evidence lapses within a week unless it is renewed.
              runbook: docs/runbook.md#ersddeadlinenear

  - name: ErsdEvidenceLapsed
    interval: 1m
    input_series:
      - { series: 'ersd_lapsed_records{job="ersd",instance="bad"}', values: 1x200 }
      - { series: 'ersd_lapsed_records{job="ersd",instance="good"}', values: 0x200 }
    alert_rule_test:
      - eval_time: 1m
        alertname: ErsdEvidenceLapsed
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: critical }
            exp_annotations:
              summary: Records have a gap in their evidence.
              runbook: docs/runbook.md#ersdevidencelapsed

  - name: ErsdRecordsBlocked
    interval: 1m
    input_series:
      - { series: 'ersd_records{state="blocked",job="ersd",instance="bad"}', values: 2x200 }
      - { series: 'ersd_records{state="blocked",job="ersd",instance="good"}', values: 0x200 }
      - { series: 'ersd_records{state="protected",job="ersd",instance="good"}', values: 9x200 }
    alert_rule_test:
      - eval_time: 70m
        alertname: ErsdRecordsBlocked
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning, state: blocked }
            exp_annotations:
              summary: Records cannot have their hash-tree renewal.
              runbook: docs/runbook.md#ersdrecordsblocked

  - name: ErsdRecordsPending
    interval: 1m
    input_series:
      - { series: 'ersd_oldest_pending_timestamp_seconds{job="ersd",instance="bad"}', values: 0x300 }
      - { series: 'ersd_oldest_pending_timestamp_seconds{job="ersd",instance="good"}', values: 0+60x300 }
    alert_rule_test:
      - eval_time: 200m
        alertname: ErsdRecordsPending
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: Records have waited over three hours for their first timestamp.
              runbook: docs/runbook.md#ersdrecordspending

  - name: ErsdWatchFailing
    interval: 1m
    input_series:
      - { series: 'ersd_watch_failures{job="ersd",instance="bad"}', values: 1x300 }
      - { series: 'ersd_watch_failures{job="ersd",instance="good"}', values: 1x60 0x240 }
    alert_rule_test:
      - eval_time: 190m
        alertname: ErsdWatchFailing
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: "Files or folders under watch cannot be read, or a watched folder is suddenly empty."
              runbook: docs/runbook.md#ersdwatchfailing

  - name: ErsdFilesChanged
    interval: 1m
    input_series:
      - { series: 'ersd_changed_files{job="ersd",instance="bad"}', values: 1x300 }
      - { series: 'ersd_changed_files{job="ersd",instance="good"}', values: 1x5 0x295 }
    alert_rule_test:
      - eval_time: 20m
        alertname: ErsdFilesChanged
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: Protected files have been overwritten.
              runbook: docs/runbook.md#ersdfileschanged

  - name: ErsdFilesMissing
    interval: 1m
    input_series:
      - { series: 'ersd_missing_files{job="ersd",instance="bad"}', values: 1x300 }
      - { series: 'ersd_missing_files{job="ersd",instance="good"}', values: 1x5 0x295 }
    alert_rule_test:
      - eval_time: 20m
        alertname: ErsdFilesMissing
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: Protected files have been removed.
              runbook: docs/runbook.md#ersdfilesmissing

  - name: ErsdStorageStalled
    interval: 1m
    input_series:
      - { series: 'ersd_stalled_paths{job="ersd",instance="bad"}', values: 1x300 }
      - { series: 'ersd_stalled_paths{job="ersd",instance="good"}', values: 1x5 0x295 }
    alert_rule_test:
      - eval_time: 20m
        alertname: ErsdStorageStalled
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: Files or folders do not answer.
              runbook: docs/runbook.md#ersdstoragestalled

  - name: ErsdBackupStale
    interval: 1m
    input_series:
      - { series: 'ersd_backup_stale{job="ersd",instance="bad"}', values: 1x300 }
      - { series: 'ersd_backup_stale{job="ersd",instance="good"}', values: 1x5 0x295 }
    alert_rule_test:
      - eval_time: 190m
        alertname: ErsdBackupStale
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: The last backup failed, or is out of date.
              runbook: docs/runbook.md#ersdbackupstale

  - name: ErsdProofsNotImported
    interval: 1m
    input_series:
      - { series: 'ersd_not_imported_records{job="ersd",instance="bad"}', values: 20x10 }
      - { series: 'ersd_not_imported_records{job="ersd",instance="good"}', values: 20x2 0x8 }
    alert_rule_test:
      - eval_time: 5m
        alertname: ErsdProofsNotImported
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: critical }
            exp_annotations:
              summary: A backup or an export has proofs that the archive lacks.
              runbook: docs/runbook.md#ersdproofsnotimported

  - name: ErsdAuthorityFailing
    interval: 1m
    input_series:
      - { series: 'ersd_tsa_up{tsa="primary",job="ersd",instance="bad"}', values: 0x200 }
      - { series: 'ersd_tsa_up{tsa="primary",job="ersd",instance="good"}', values: 0x60 1x140 }
    alert_rule_test:
      - eval_time: 130m
        alertname: ErsdAuthorityFailing
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning, tsa: primary }
            exp_annotations:
              summary: The last request to a timestamp authority failed.
              runbook: docs/runbook.md#ersdauthorityfailing

  - name: ErsdAuthorityNearExpiry
    interval: 1m
    input_series:
      - {
          series: 'ersd_tsa_certificate_expiry_timestamp_seconds{tsa="primary",job="ersd",instance="bad"}',
          values: 1123200x200,
        }
      - {
          series: 'ersd_tsa_certificate_expiry_timestamp_seconds{tsa="primary",job="ersd",instance="good"}',
          values: 1296000x200,
        }
    alert_rule_test:
      - eval_time: 70m
        alertname: ErsdAuthorityNearExpiry
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning, tsa: primary }
            exp_annotations:
              summary: "A timestamp authority's certificate expires within two weeks."
              runbook: docs/runbook.md#ersdauthoritynearexpiry

  - name: ErsdSignerRevoked
    interval: 1m
    input_series:
      - { series: 'ersd_revoked_signers{kind="compromise",job="ersd",instance="bad"}', values: 0x200 }
      - { series: 'ersd_revocations_total{kind="compromise",job="ersd",instance="bad"}', values: 0x10 1x190 }
      - { series: 'ersd_revoked_signers{kind="compromise",job="ersd",instance="good"}', values: 0x200 }
      - { series: 'ersd_revocations_total{kind="compromise",job="ersd",instance="good"}', values: 1x200 }
    alert_rule_test:
      - eval_time: 60m
        alertname: ErsdSignerRevoked
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: critical, kind: compromise }
            exp_annotations:
              summary: The signer of live timestamps has been revoked.
              runbook: docs/runbook.md#ersdsignerrevoked

  - name: ErsdRevocationDataMissing
    interval: 1m
    input_series:
      - { series: 'ersd_revocation_unknown_certificates{job="ersd",instance="bad"}', values: 1x1600 }
      - { series: 'ersd_revocation_unknown_certificates{job="ersd",instance="good"}', values: 0x1600 }
    alert_rule_test:
      - eval_time: 25h
        alertname: ErsdRevocationDataMissing
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: Revocation data for a signer cannot be fetched.
              runbook: docs/runbook.md#ersdrevocationdatamissing

  - name: ErsdServiceWithdrawn
    interval: 1m
    input_series:
      - { series: 'ersd_tsa_withdrawn{job="ersd",instance="bad"}', values: 1x200 }
      - { series: 'ersd_tsa_withdrawn{job="ersd",instance="good"}', values: 0x200 }
      - { series: 'ersd_withdrawn_records{job="ersd",instance="good"}', values: 0x200 }
    alert_rule_test:
      - eval_time: 1m
        alertname: ErsdServiceWithdrawn
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: critical }
            exp_annotations:
              summary: "A trusted list has withdrawn a timestamp service that is in use."
              runbook: docs/runbook.md#ersdservicewithdrawn

  - name: ErsdTrustedListRejected
    interval: 1m
    input_series:
      - { series: 'ersd_trusted_list_up{job="ersd",instance="bad"}', values: 0x200 }
      - { series: 'ersd_trusted_list_up{job="ersd",instance="good"}', values: 1x200 }
    alert_rule_test:
      - eval_time: 130m
        alertname: ErsdTrustedListRejected
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: "A trusted list cannot be taken, and its last good copy stays in force."
              runbook: docs/runbook.md#ersdtrustedlistrejected

  - name: ErsdTrustedListStale
    interval: 1m
    input_series:
      - { series: 'ersd_trusted_list_next_update_timestamp_seconds{job="ersd",instance="bad"}', values: 0x200 }
      - { series: 'ersd_trusted_list_next_update_timestamp_seconds{job="ersd",instance="good"}', values: 86400x200 }
    alert_rule_test:
      - eval_time: 70m
        alertname: ErsdTrustedListStale
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: "A trusted list is past its next update."
              runbook: docs/runbook.md#ersdtrustedliststale

  - name: ErsdPolicyRejected
    interval: 1m
    input_series:
      - { series: 'ersd_policy_last_reload_successful{job="ersd",instance="bad"}', values: 0x200 }
      - { series: 'ersd_policy_last_reload_successful{job="ersd",instance="good"}', values: 1x200 }
    alert_rule_test:
      - eval_time: 1m
        alertname: ErsdPolicyRejected
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: "The policy file was rejected, and the last good one stays in force."
              runbook: docs/runbook.md#ersdpolicyrejected

  - name: ErsdPolicyStale
    interval: 1m
    input_series:
      - { series: 'ersd_policy_next_update_timestamp_seconds{job="ersd",instance="bad"}', values: 0x200 }
      - { series: 'ersd_policy_next_update_timestamp_seconds{job="ersd",instance="good"}', values: 1296000x200 }
    alert_rule_test:
      - eval_time: 70m
        alertname: ErsdPolicyStale
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: "The policy is past its next update, or will be within two weeks."
              runbook: docs/runbook.md#ersdpolicystale

  - name: ErsdConfigRejected
    interval: 1m
    input_series:
      - { series: 'ersd_config_last_reload_successful{job="ersd",instance="bad"}', values: 0x200 }
      - { series: 'ersd_config_last_reload_successful{job="ersd",instance="good"}', values: 1x200 }
    alert_rule_test:
      - eval_time: 1m
        alertname: ErsdConfigRejected
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: "The configuration was rejected, so the next restart will fail."
              runbook: docs/runbook.md#ersdconfigrejected

  - name: ErsdAuditFailures
    interval: 1m
    input_series:
      - { series: 'ersd_audit_failures{job="ersd",instance="bad"}', values: 4x200 }
      - { series: 'ersd_audit_failures{job="ersd",instance="good"}', values: 0x200 }
    alert_rule_test:
      - eval_time: 20m
        alertname: ErsdAuditFailures
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: critical }
            exp_annotations:
              summary: "The audit found changed or missing data, or a damaged store."
              runbook: docs/runbook.md#ersdauditfailures

  - name: ErsdAuditFailing
    interval: 1m
    input_series:
      - { series: 'ersd_audit_up{job="ersd",instance="bad"}', values: 0x200 }
      - { series: 'ersd_audit_up{job="ersd",instance="good"}', values: 0x5 1x195 }
    alert_rule_test:
      - eval_time: 20m
        alertname: ErsdAuditFailing
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: "The rolling audit cannot go on."
              runbook: docs/runbook.md#ersdauditfailing

  - name: ErsdAuditStalled
    interval: 1m
    input_series:
      - { series: 'ersd_audit_next_step_timestamp_seconds{job="ersd",instance="bad"}', values: -90000x200 }
      - { series: 'ersd_audit_next_step_timestamp_seconds{job="ersd",instance="good"}', values: 0+60x200 }
    alert_rule_test:
      - eval_time: 20m
        alertname: ErsdAuditStalled
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: "The rolling audit has made no progress for a day."
              runbook: docs/runbook.md#ersdauditstalled

  - name: ErsdEvidenceUnproven
    interval: 1m
    input_series:
      - { series: 'ersd_unproven_records{job="ersd",instance="bad"}', values: 3x200 }
      - { series: 'ersd_unproven_records{job="ersd",instance="good"}', values: 3x5 0x195 }
    alert_rule_test:
      - eval_time: 20m
        alertname: ErsdEvidenceUnproven
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: critical }
            exp_annotations:
              summary: "Records would not verify as valid."
              runbook: docs/runbook.md#ersdevidenceunproven

  - name: ErsdEvidenceLapsing
    interval: 1m
    input_series:
      - { series: 'ersd_lapsing_records{job="ersd",instance="bad"}', values: 3x200 }
      - { series: 'ersd_lapsing_records{job="ersd",instance="good"}', values: 0x200 }
    alert_rule_test:
      - eval_time: 70m
        alertname: ErsdEvidenceLapsing
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: "Evidence ends within 30 days, and no renewal can help."
              runbook: docs/runbook.md#ersdevidencelapsing

  - name: ErsdWorkersDown
    interval: 1m
    input_series:
      - { series: 'ersd_workers_configured{job="ersd",instance="bad"}', values: 1x200 }
      - { series: 'ersd_workers{job="ersd",instance="bad",state="alive"}', values: 0x200 }
      - { series: 'ersd_workers_configured{job="ersd",instance="good"}', values: 1x200 }
      - { series: 'ersd_workers{job="ersd",instance="good",state="alive"}', values: 0x5 4x195 }
      - { series: 'ersd_workers{job="ersd",instance="good",state="refused"}', values: 0x200 }
      - { series: 'ersd_workers_configured{job="ersd",instance="alone"}', values: 0x200 }
      - { series: 'ersd_workers{job="ersd",instance="alone",state="alive"}', values: 0x200 }
    alert_rule_test:
      - eval_time: 20m
        alertname: ErsdWorkersDown
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, severity: warning }
            exp_annotations:
              summary: "No worker is alive, so the daemon reads all data by itself."
              runbook: docs/runbook.md#ersdworkersdown

  - name: ErsdWorkerRefused
    interval: 1m
    input_series:
      - { series: 'ersd_workers{job="ersd",instance="bad",state="refused"}', values: 1x200 }
      - { series: 'ersd_workers{job="ersd",instance="good",state="refused"}', values: 4x30 0x170 }
    alert_rule_test:
      - eval_time: 70m
        alertname: ErsdWorkerRefused
        exp_alerts:
          - exp_labels: { job: ersd, instance: bad, state: refused, severity: warning }
            exp_annotations:
              summary: "A worker is of another version than the daemon, and gets no jobs."
              runbook: docs/runbook.md#ersdworkerrefused
