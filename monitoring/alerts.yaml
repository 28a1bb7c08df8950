# Prometheus rules for ersd, scraped under the job name "ersd".
# Each runbook annotation names a section of the manual that ships with ersd.
# The rules read the last value within an hour, since one failed scrape would otherwise restart every "for".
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

      - alert: ErsdCrashLooping
        expr: >-
          changes(process_start_time_seconds{job="ersd"}[3h]) >= 5
          and changes(process_start_time_seconds{job="ersd"}[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: The daemon keeps being restarted.
          runbook: docs/runbook.md#ersdcrashlooping

      # For every finding that has no rule of its own below. It waits for more than an hourly pass.
      - alert: ErsdNeedsAttention
        expr: >-
          last_over_time(ersd_attention{
            code!~"other-archive|backup-(unreadable|failed|stale)|not-imported|config-rejected|policy-(rejected|stale)",
            code!~"list-(rejected|stale)|service-withdrawn|authority-(failing|expiring)|signer-revoked|revocation-unknown",
            code!~"pending|unrenewable|lapsing|data-needed|overdue|no-better-certificate|deadline-near",
            code!~"blocked|lapsed|unproven|audit-(failures|stopped|stalled)|workers-(down|refused)",
            code!~"folder-empty|files-(unreadable|changed|missing)|storage-stalled"
          }[1h]) == 1
        for: 75m
        labels: { severity: warning }
        annotations:
          summary: 'The finding "{{ $labels.code }}" needs a person.'
          runbook: docs/runbook.md#ersdneedsattention

      - alert: ErsdNoSuccessfulPass
        expr: >-
          time() - last_over_time(ersd_last_success_timestamp_seconds[1h])
          > (last_over_time(ersd_pass_tolerance_seconds[1h]) or last_over_time(ersd_last_success_timestamp_seconds[1h]) * 0 + 86400)
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: No pass has ended without an error for a day.
          runbook: docs/runbook.md#ersdnosuccessfulpass

      - alert: ErsdRenewalOverdue
        expr: >-
          last_over_time(ersd_overdue_records[1h]) > 0
          unless ignoring (code) last_over_time(ersd_attention_waived{code="overdue"}[1h]) == 1
          or max without (code) (last_over_time(ersd_attention{code="no-better-certificate"}[1h])) == 1
        for: 1d
        labels: { severity: warning }
        annotations:
          summary: Records that should have been renewed by now have not been.
          runbook: docs/runbook.md#ersdrenewaloverdue

      - alert: ErsdRecordsUnrenewable
        expr: last_over_time(ersd_unrenewable_records[1h]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The policy ends an algorithm, and nothing that is configured lasts longer.
          runbook: docs/runbook.md#ersdrecordsunrenewable

      - alert: ErsdDeadlineNear
        expr: last_over_time(ersd_earliest_deadline_timestamp_seconds[1h]) - time() < 7 * 86400
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: Evidence lapses within a week unless it is renewed.
          runbook: docs/runbook.md#ersddeadlinenear

      - alert: ErsdEvidenceLapsed
        expr: >-
          last_over_time(ersd_lapsed_records[1h]) > 0
          unless ignoring (code) last_over_time(ersd_attention_waived{code="lapsed"}[1h]) == 1
        labels: { severity: critical }
        annotations:
          summary: Records have a gap in their evidence.
          runbook: docs/runbook.md#ersdevidencelapsed

      - alert: ErsdRecordsBlocked
        expr: last_over_time(ersd_records{state="blocked"}[1h]) > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Records cannot have their hash-tree renewal.
          runbook: docs/runbook.md#ersdrecordsblocked

      - alert: ErsdRecordsPending
        expr: time() - last_over_time(ersd_oldest_pending_timestamp_seconds[1h]) > 3 * 3600
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Records have waited over three hours for their first timestamp.
          runbook: docs/runbook.md#ersdrecordspending

      - alert: ErsdWatchFailing
        expr: last_over_time(ersd_watch_failures[1h]) > 0
        for: 3h
        labels: { severity: warning }
        annotations:
          summary: "Files or folders under watch cannot be read, or a watched folder is suddenly empty."
          runbook: docs/runbook.md#ersdwatchfailing

      - alert: ErsdFilesChanged
        expr: last_over_time(ersd_changed_files[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: Protected files have been overwritten.
          runbook: docs/runbook.md#ersdfileschanged

      - alert: ErsdFilesMissing
        expr: last_over_time(ersd_missing_files[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: Protected files have been removed.
          runbook: docs/runbook.md#ersdfilesmissing

      - alert: ErsdStorageStalled
        expr: last_over_time(ersd_stalled_paths[1h]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Files or folders do not answer.
          runbook: docs/runbook.md#ersdstoragestalled

      - alert: ErsdBackupStale
        expr: last_over_time(ersd_backup_stale[1h]) > 0
        for: 3h
        labels: { severity: warning }
        annotations:
          summary: The last backup failed, or is out of date.
          runbook: docs/runbook.md#ersdbackupstale

      - alert: ErsdProofsNotImported
        expr: last_over_time(ersd_not_imported_records[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: A backup or an export has proofs that the archive lacks.
          runbook: docs/runbook.md#ersdproofsnotimported

      - alert: ErsdAuthorityFailing
        expr: last_over_time(ersd_tsa_up[1h]) == 0
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: The last request to a timestamp authority failed.
          runbook: docs/runbook.md#ersdauthorityfailing

      - alert: ErsdAuthorityNearExpiry
        expr: >-
          last_over_time(ersd_tsa_certificate_expiry_timestamp_seconds[1h]) - time() < 14 * 86400
          unless ignoring (code, tsa) last_over_time(ersd_attention_waived{code="authority-expiring"}[1h]) == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "A timestamp authority's certificate expires within two weeks."
          runbook: docs/runbook.md#ersdauthoritynearexpiry

      - alert: ErsdSignerRevoked
        expr: last_over_time(ersd_revoked_signers[1h]) > 0 or increase(ersd_revocations_total[1d]) > 0
        labels: { severity: critical }
        annotations:
          summary: The signer of live timestamps has been revoked.
          runbook: docs/runbook.md#ersdsignerrevoked

      - alert: ErsdRevocationDataMissing
        expr: >-
          last_over_time(ersd_revocation_unknown_certificates[1h]) > 0
          unless ignoring (code) last_over_time(ersd_attention_waived{code="revocation-unknown"}[1h]) == 1
        for: 1d
        labels: { severity: warning }
        annotations:
          summary: Revocation data for a signer cannot be fetched.
          runbook: docs/runbook.md#ersdrevocationdatamissing

      - alert: ErsdServiceWithdrawn
        expr: last_over_time(ersd_tsa_withdrawn[1h]) == 1 or last_over_time(ersd_withdrawn_records[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: "A trusted list has withdrawn a timestamp service that is in use."
          runbook: docs/runbook.md#ersdservicewithdrawn

      - alert: ErsdTrustedListRejected
        expr: last_over_time(ersd_trusted_list_up[1h]) == 0
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: "A trusted list cannot be taken, and its last good copy stays in force."
          runbook: docs/runbook.md#ersdtrustedlistrejected

      - alert: ErsdTrustedListStale
        expr: last_over_time(ersd_trusted_list_next_update_timestamp_seconds[1h]) < time()
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "A trusted list is past its next update."
          runbook: docs/runbook.md#ersdtrustedliststale

      - alert: ErsdPolicyRejected
        expr: last_over_time(ersd_policy_last_reload_successful[1h]) == 0
        labels: { severity: warning }
        annotations:
          summary: "The policy file was rejected, and the last good one stays in force."
          runbook: docs/runbook.md#ersdpolicyrejected

      - alert: ErsdPolicyStale
        expr: last_over_time(ersd_policy_next_update_timestamp_seconds[1h]) - time() < 14 * 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "The policy is past its next update, or will be within two weeks."
          runbook: docs/runbook.md#ersdpolicystale

      - alert: ErsdConfigRejected
        expr: >-
          last_over_time(ersd_config_last_reload_successful[1h]) == 0
          or max without (code) (last_over_time(ersd_attention{code="config-rejected"}[1h])) == 1
        labels: { severity: warning }
        annotations:
          summary: "The configuration was rejected, so the next restart will fail."
          runbook: docs/runbook.md#ersdconfigrejected

      - alert: ErsdAuditFailures
        expr: last_over_time(ersd_audit_failures[1h]) > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "The audit found changed or missing data, or a damaged store."
          runbook: docs/runbook.md#ersdauditfailures

      - alert: ErsdAuditFailing
        expr: last_over_time(ersd_audit_up[1h]) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The rolling audit cannot go on."
          runbook: docs/runbook.md#ersdauditfailing

      - alert: ErsdAuditStalled
        expr: time() - last_over_time(ersd_audit_next_step_timestamp_seconds[1h]) > 86400
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The rolling audit has made no progress for a day."
          runbook: docs/runbook.md#ersdauditstalled

      - alert: ErsdEvidenceUnproven
        expr: >-
          last_over_time(ersd_unproven_records[1h]) > 0
          unless ignoring (code) last_over_time(ersd_attention_waived{code="unproven"}[1h]) == 1
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "Records would not verify as valid."
          runbook: docs/runbook.md#ersdevidenceunproven

      - alert: ErsdEvidenceLapsing
        expr: last_over_time(ersd_lapsing_records[1h]) > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Evidence ends within 30 days, and no renewal can help."
          runbook: docs/runbook.md#ersdevidencelapsing

      - alert: ErsdWorkersDown
        expr: >-
          last_over_time(ersd_workers_configured[1h]) == 1
          and ignoring (state) last_over_time(ersd_workers{state="alive"}[1h]) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "No worker is alive, so the daemon reads all data by itself."
          runbook: docs/runbook.md#ersdworkersdown

      - alert: ErsdWorkerRefused
        expr: last_over_time(ersd_workers{state="refused"}[1h]) > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "A worker is of another version than the daemon, and gets no jobs."
          runbook: docs/runbook.md#ersdworkerrefused
