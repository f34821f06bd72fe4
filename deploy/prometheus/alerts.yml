# Alert rules for Checkback, scraped as the job "checkback" (see prometheus.yml).
# Every host reports the whole store, so the rules take `max` over hosts, never `sum`.
groups:
  - name: checkback
    rules:
      - alert: CheckbackDown
        expr: up{job="checkback"} == 0 or absent(up{job="checkback"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Checkback or its store does not answer, or the metrics token is wrong.
          mend: Run `checkback doctor`. Telegram keeps patients' messages for 24 hours.

      - alert: CheckbackOutboxOld
        expr: max by (study, channel) (checkback_outbox_age_seconds) > 900 unless on () max(checkback_held) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.study }}: a message has waited over 15 minutes to go out by {{ $labels.channel }}."
          mend: Check that the channel is on. After a large import, compare the outbox's depth with the send rate.

      - alert: CheckbackSchedulerLate
        expr: max by (study) (checkback_scheduler_lag_seconds) > 120 unless on () max(checkback_held) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.study }}: visits and reminders are over two minutes late."
          mend: Look for job_failed in the log. If the processors are busy, add workers.

      - alert: CheckbackSchedulerStopped
        expr: checkback_scheduler_ticking == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The scheduler of {{ $labels.instance }} is not ticking.
          mend: Restart it, and keep its log.

      - alert: CheckbackSendsFailing
        expr: |
          sum by (channel) (max by (channel, outcome) (increase(checkback_sends_total{outcome!~"sent|opted_out"}[15m]))) >= 5
          and
          sum by (channel) (max by (channel, outcome) (increase(checkback_sends_total{outcome!~"sent|opted_out"}[15m])))
            > 0.1 * sum by (channel) (max by (channel, outcome) (increase(checkback_sends_total[15m])))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of sends by {{ $labels.channel }} fail.
          mend: The log's send_failed lines give the provider's code.

      - alert: CheckbackAccountRefused
        expr: max by (channel) (increase(checkback_sends_total{outcome=~"unauthorised|misconfigured"}[30m])) > 0
        labels: {severity: critical}
        annotations:
          summary: The provider of {{ $labels.channel }} refuses our credentials or our sender.
          mend: Run `checkback doctor`, and check the sender's registration and countries.

      - alert: CheckbackMessagesGivenUp
        expr: max by (study) (checkback_open_alerts{kind=~"send_failed|misconfigured"}) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.study }}: the sender gave up on a message, and nobody has acknowledged it."
          mend: Open the study's alerts, send the question again, and acknowledge them.

      - alert: CheckbackHeld
        expr: max(checkback_held) == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The store was restored, and messages nobody.
          mend: Once the original has stopped, run `checkback release`.

      - alert: CheckbackBackupFailing
        expr: max(checkback_backup_failing) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Scheduled backups fail.
          mend: "`checkback doctor` gives the cause."

      - alert: CheckbackBackupOld
        expr: |
          time() - max(checkback_last_backup_timestamp_seconds) > 1.5 * max(checkback_backup_interval_seconds > 0)
          unless on () max(checkback_held) == 1
        for: 1h
        labels: {severity: critical}
        annotations:
          summary: A scheduled backup is overdue.
          mend: Run `checkback backup FILE` now, then `checkback doctor`.
