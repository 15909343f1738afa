# Made from deploy/prometheus/rules.yml by deploy/generate. Edit that file, not this one.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: dns-referral-exporter
  labels:
    app.kubernetes.io/name: dns-referral-exporter
spec:
  groups:
    - name: dns-referral-sizes
      rules:
        # The sizes that are over a limit. The exporter keeps its last good values through an outage
        # of the parent, but not past stale_after or a restart. This rule then repeats its own last
        # value, so that an alert ends only if the size comes down or the zone goes.
        - record: zone:dns_referral_size_bytes:over_limit
          expr: |
            dns_referral_size_bytes{method="delegation03"} > 512
            or dns_referral_size_bytes{method="dnssec"} > 1232
            or (
              (
                zone:dns_referral_size_bytes:over_limit and on (job, zone) dns_referral_check_success == 0
                or zone:dns_referral_size_bytes:over_limit
                  and on (job, instance) (
                    up == 0
                    or dns_referral_exporter_zones_pending > 0
                    or last_over_time(dns_referral_exporter_build_info[1h]) unless on (job, instance) up
                  )
              )
              unless on (job, zone, method) dns_referral_size_bytes{method=~"delegation03|dnssec"}
              unless on (job, zone) dns_referral_check_failure{reason="not_delegated"}
            )

        - alert: DNSReferralAbove512
          expr: zone:dns_referral_size_bytes:over_limit{method="delegation03"}
          for: 2m
          labels:
            severity: warning
          annotations:
            summary: The referral for {{ $labels.zone }} is {{ $value }} bytes, above the limit of 512.
            description: Without EDNS, long query names cost glue or a retry over TCP. The zone's page says what to change.
            zone_url: &zone_url http://{{ $labels.instance }}/zones/{{ $labels.zone }}
            runbook: docs/runbook.md#dnsreferralabove512

        - alert: DNSReferralAbove1232
          expr: zone:dns_referral_size_bytes:over_limit{method="delegation03"} > 1232
          for: 2m
          labels:
            severity: critical
          annotations:
            summary: The referral for {{ $labels.zone }} is {{ $value }} bytes, above the limit of 1232.
            description: Even with EDNS, resolvers need TCP or get no glue. The zone's page says what to change.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferralabove1232

        - alert: DNSReferralDNSSECAbove1232
          expr: zone:dns_referral_size_bytes:over_limit{method="dnssec"}
          for: 30m
          labels:
            severity: warning
          annotations:
            summary: With all glue and DNSSEC, the referral for {{ $labels.zone }} is {{ $value }} bytes, above the limit of 1232.
            description: Validating resolvers may need TCP, or get only part of the glue.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferraldnssecabove1232

        # No room for a server named like the present ones, or for the 18 bytes of one named like ns3.
        - alert: DNSReferralNear512
          expr: |
            dns_referral_size_bytes{method="delegation03"} > 512 - 18 <= 512
            or dns_referral_size_bytes{method="delegation03"} <= 512
              > on (job, instance, zone) group_left 512 - dns_referral_next_nameserver_bytes
          for: 30m
          labels:
            severity: info
          annotations:
            summary: The referral for {{ $labels.zone }} is {{ $value }} bytes, within one name server of the limit of 512.
            description: Try the next change with "check --add-ns" before it is made.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferralnear512

        - alert: DNSReferralGrew
          expr: |
            dns_referral_size_bytes{method="delegation03"}
            > on (job, zone) group_left max by (job, zone) (dns_referral_size_bytes{method="delegation03"} offset 1d)
          for: 30m
          labels:
            severity: info
          annotations:
            summary: The referral for {{ $labels.zone }} has grown to {{ $value }} bytes since yesterday; the limit is 512.
            description: The zone's page shows what changed.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferralgrew

    - name: dns-referral-delegations
      rules:
        # Partial glue at 512 bytes is what NSD and BIND send every day, so it raises nothing.
        - alert: DNSReferralRequiredGlueDropped
          expr: |
            sum without (result) (
              dns_referral_probe_servers{result="required_glue_absent"}
              or dns_referral_probe_servers{probe="dnssec1232", result="required_glue_partial"}
            )
          for: 30m
          labels:
            severity: warning
          annotations:
            summary: >-
              {{ $value }} of the parent's servers drop required glue for {{ $labels.zone }} without TC,
              at the limit of {{ if eq $labels.probe "dnssec1232" }}1232{{ else }}512{{ end }} bytes.
              {{- with printf "max(dns_referral_size_bytes{zone=%q, method=%q})" $labels.zone "required_glue" | query }}
              With all required glue, the referral is {{ . | first | value }} bytes.{{ end }}
            description: This breaks RFC 9471, and resolvers that get no glue cannot reach the zone.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferralrequiredgluedropped

        - alert: DNSReferralParentServersDisagree
          expr: dns_referral_finding{finding="parent_servers_disagree"}
          for: 6h
          labels:
            severity: warning
          annotations:
            summary: >-
              The parent's servers have disagreed about {{ $labels.zone }} for hours.
              {{- with printf "max(dns_referral_size_bytes{zone=%q, method=%q})" $labels.zone "delegation03" | query }}
              The largest referral is {{ . | first | value }} bytes; the limit is 512.{{ end }}
            description: The zone's page shows which server has which records.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferralparentserversdisagree

        - alert: DNSReferralZoneNotDelegated
          expr: dns_referral_check_failure{reason="not_delegated"}
          for: 15m
          labels:
            severity: critical
          annotations:
            summary: The parent has no delegation for {{ $labels.zone }}, so there is no referral.
            description: The zone has expired, is on hold or was deleted, or its name is misspelt in the list.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferralzonenotdelegated

        - alert: DNSReferralDataStale
          expr: |
            dns_referral_check_success == 0
            unless on (job, instance, zone) dns_referral_check_failure{reason="not_delegated"}
          for: 2h
          labels:
            severity: warning
          annotations:
            summary: Checks of {{ $labels.zone }} have been failing for hours, so its size may be out of date.
            description: The zone's page gives the error and the last good values.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferraldatastale

    - name: dns-referral-exporter
      rules:
        - alert: DNSReferralExporterDown
          expr: |
            up{job="dns-referral-exporter"} == 0
            or up == 0 and on (job, instance) last_over_time(dns_referral_exporter_build_info[1d])
            or max without (version) (last_over_time(dns_referral_exporter_build_info[1h])) unless on (job, instance) up
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: The exporter at {{ $labels.instance }} cannot be scraped.
            description: Its zones are not being watched.
            runbook: docs/runbook.md#dnsreferralexporterdown

        - alert: DNSReferralExporterBehindSchedule
          expr: dns_referral_exporter_schedule_lag_seconds > 900
          for: 30m
          labels:
            severity: warning
          annotations:
            summary: The exporter at {{ $labels.instance }} is {{ $value | humanizeDuration }} behind schedule; the limit is 15m.
            description: Changes are noticed late. The list is too long for its interval and rate limit.
            runbook: docs/runbook.md#dnsreferralexporterbehindschedule

        - alert: DNSReferralExporterReloadFailed
          expr: dns_referral_exporter_config_last_reload_successful == 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: The exporter at {{ $labels.instance }} refused its new config.
            description: It runs on the old one, and will not start again until the file is mended.
            runbook: docs/runbook.md#dnsreferralexporterreloadfailed
