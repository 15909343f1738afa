# Made from deploy/prometheus/rules.yml by deploy/generate. Edit that file, not this one.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: dns-referral-exporter
  labels:
    app.kubernetes.io/name: dns-referral-exporter
spec:
  groups:
    - name: dns-referral
      rules:
        # When each of our jobs last had a target. A job that has had none for a week is forgotten.
        - record: job:dns_referral:last_seen
          expr: |
            time() * group by (job) (
              dns_referral_exporter_shard_info or up and on (job) job:dns_referral:last_seen{mode="list"}
            )
            or max by (job) (job:dns_referral:last_seen{mode="list"}) > time() - 7 * 86400
          labels: {mode: list}

        - record: job:dns_referral:last_seen
          expr: |
            (
              time() * group by (job) (
                dns_referral_check_success
                or up{job="dns-referral-probe"}
                or up and on (job) job:dns_referral:last_seen{mode="probe"}
              )
              or max by (job) (job:dns_referral:last_seen{mode="probe"}) > time() - 7 * 86400
            )
            unless on (job) job:dns_referral:last_seen{mode="list"}
          labels: {mode: probe}

        # Every alert about a zone's state reads this. It is what is seen now, or else what was seen
        # before, until there is evidence of its end. It is one expression because separate rules could
        # see different scrapes.
        - record: zone:dns_referral_condition:held
          expr: |
            # Seen now. Add any target label that differs between your replicas or shards.
            max without (instance, pod, node, replica, shard) (
              dns_referral_size_bytes{method="delegation03"} > 512 - 18
              or dns_referral_size_bytes{method="delegation03"}
                > on (job, instance, zone) group_left 512 - dns_referral_next_nameserver_bytes
              or dns_referral_size_bytes{method="dnssec"} > 1232
              # Partial glue at 512 bytes is what NSD and BIND send every day, so it raises nothing.
              or sum without (result) (
                dns_referral_probe_servers{result="required_glue_absent"}
                or dns_referral_probe_servers{probe="dnssec1232", result="required_glue_partial"}
              )
              or dns_referral_finding{finding=~"parent_servers_disagree|lame_nameserver|delegation_missing"}
              or dns_referral_check_failure
              # Growth that the exporter could not see: in a probe, or while it was down without storage.
              or label_replace(
                dns_referral_size_bytes{method="delegation03"} > on (job, zone) group_left
                  max by (job, zone) (last_over_time(dns_referral_size_bytes{method="delegation03"}[15m] offset 1d))
                unless on (job, zone) dns_referral_last_change_timestamp_seconds{what="size"} > time() - 2 * 86400,
                "method", "grown", "", ""
              )
            )
            or max by (job, cause) (dns_referral_exporter_most_checks_fail == 1)
            or label_replace(
              count by (job) (
                dns_referral_check_failure{reason!="not_delegated"} and on (job) job:dns_referral:last_seen{mode="probe"}
              ) > count by (job) (probe_success) / 2,
              "cause", "unanswered", "", ""
            )

            or on (job, zone, method, probe, finding, reason, cause) (
              zone:dns_referral_condition:held and on (job) job:dns_referral:last_seen
              # Evidence: a check got an answer, and the condition is not seen.
              unless on (job, zone) (dns_referral_check_success == 1 or dns_referral_check_failure{reason="not_delegated"})
              unless (zone:dns_referral_condition:held{zone=""} and on (job) probe_success)
              # Evidence: nobody exports the zone, though every shard is scraped and has checked its whole list.
              unless (
                (zone:dns_referral_condition:held unless on (job, zone) dns_referral_check_success)
                and on (job) (
                  count_values by (job, shards) ("scraped", count by (job, shards) (group by (job, shard, shards) (
                    dns_referral_exporter_shard_info and on (job, instance) dns_referral_exporter_zones_pending == 0
                    unless on (job, instance) dns_referral_exporter_most_checks_fail == 1
                  )))
                  and on (job, shards, scraped) label_replace(dns_referral_exporter_shard_info, "scraped", "$1", "shards", "(.+)")
                  or min by (job) (up and on (job) job:dns_referral:last_seen{mode="probe"}) == 1
                  unless on (job) dns_referral_exporter_zones_pending > 0
                )
              )
            )

            # What one parent server causes is not disproved by another: after a start, wait until all were asked.
            or on (job, zone, method, probe, finding, reason, cause) (
              (zone:dns_referral_condition:held{probe!=""} or zone:dns_referral_condition:held{finding="parent_servers_disagree"})
              and on (job) dns_referral_exporter_zones_unsurveyed > 0
              unless on (job, zone) (dns_referral_check_success == 1 unless on (job, instance, zone) dns_referral_unsurveyed)
            )

        # When the NS set changed or the size grew, for a day. The exporter may forget; this does not.
        - record: zone:dns_referral_last_change:held
          expr: |
            (
              max without (instance, pod, node, replica, shard) (
                dns_referral_last_change_timestamp_seconds{what="ns"}
                or dns_referral_last_change_timestamp_seconds{what="size"} and on (job, instance, zone)
                  dns_referral_previous_size_bytes < on (job, instance, zone) dns_referral_size_bytes{method="delegation03"}
              )
              or on (job, zone, what) (
                zone:dns_referral_last_change:held{what="ns"}
                or zone:dns_referral_last_change:held unless on (job, zone)
                  dns_referral_previous_size_bytes > on (job, instance, zone) dns_referral_size_bytes{method="delegation03"}
              )
            ) > time() - 86400

        # The sizes that are over a limit, also while they cannot be seen.
        - record: zone:dns_referral_size_bytes:over_limit
          expr: |
            dns_referral_size_bytes{method="delegation03"} > 512
            or dns_referral_size_bytes{method="dnssec"} > 1232
            or on (job, zone, method) zone:dns_referral_condition:held{method=~"delegation03|dnssec"} > 512

        # Where each exporter's pages are.
        - record: instance:dns_referral_exporter_pages:info
          expr: |
            dns_referral_exporter_web_info
            or on (job, instance) label_replace(dns_referral_exporter_build_info, "external_url", "http://$1", "instance", "(.+)")

        - alert: DNSReferralAbove512
          expr: zone:dns_referral_condition:held{method="delegation03"} > 512
          for: 2m
          labels:
            severity: warning
          annotations:
            summary: The referral for {{ $labels.zone }} is {{ $value }} bytes, above the limit of 512.
            description: Without EDNS, long query names cost glue or a retry over TCP. The zone's page says what to change.
            # At the exporter that has the zone, or else at any of the job. A probe has no page.
            zone_url: &zone_url >-
              {{ $pages := printf "instance:dns_referral_exporter_pages:info{job=%q}" $labels.job -}}
              {{ with printf "%s and on (job, instance) dns_referral_check_success{zone=%q} or on () %s" $pages $labels.zone $pages | query -}}
              {{ . | sortByLabel "instance" | first | label "external_url" }}/zones/{{ reReplaceAll "\\\\" "%5C" $labels.zone }}
              {{- end }}
            runbook: docs/runbook.md#dnsreferralabove512

        - alert: DNSReferralAbove1232
          expr: zone:dns_referral_condition:held{method="delegation03"} > 1232
          for: 2m
          labels:
            severity: critical
          annotations:
            summary: The referral for {{ $labels.zone }} is {{ $value }} bytes, above the limit of 1232.
            description: Even with EDNS, resolvers need TCP or get no glue. The zone's page says what to change.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferralabove1232

        - alert: DNSReferralDNSSECAbove1232
          expr: zone:dns_referral_condition:held{method="dnssec"}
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
          expr: zone:dns_referral_condition:held{method="delegation03"} <= 512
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
            group without (what, method) (
              zone:dns_referral_last_change:held{what="size"} or zone:dns_referral_condition:held{method="grown"}
            )
          for: 30m
          labels:
            severity: info
            method: delegation03
          annotations:
            summary: >-
              The referral for {{ $labels.zone }} has grown
              {{- with printf "max(dns_referral_size_bytes{zone=%q, method=%q})" $labels.zone "delegation03" | query }}
              to {{ . | first | value }} bytes{{ end }} since yesterday; the limit is 512.
            description: The zone's page shows what changed.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferralgrew

        - alert: DNSReferralNameserversChanged
          expr: max without (what) (zone:dns_referral_last_change:held{what="ns"}) > time() - 3600
          labels:
            severity: info
          annotations:
            summary: The name servers of {{ $labels.zone }} have changed at the parent.
            description: Make sure that this was meant. The zone's page shows the records.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferralnameserverschanged

        - alert: DNSReferralRequiredGlueDropped
          expr: zone:dns_referral_condition:held{probe!=""}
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
          expr: zone:dns_referral_condition:held{finding="parent_servers_disagree"}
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

        - alert: DNSReferralLameNameserver
          expr: zone:dns_referral_condition:held{finding="lame_nameserver"}
          for: 3h
          labels:
            severity: warning
          annotations:
            summary: A delegated name server of {{ $labels.zone }} has not answered for it for hours.
            description: Resolvers lose time on it. The zone's page shows which one it is.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferrallamenameserver

        - alert: DNSReferralDelegationMissing
          expr: zone:dns_referral_condition:held{finding="delegation_missing"}
          for: 2h
          labels:
            severity: warning
          annotations:
            summary: The parent zone has no NS records for {{ $labels.zone }}, which resolves only because one server hosts both.
            description: It fails through any other server of the parent, and with DNSSEC validation.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferraldelegationmissing

        # While most checks fail, these two start for no further zone. Those that fire already go on.
        - alert: DNSReferralZoneNotDelegated
          expr: |
            zone:dns_referral_condition:held{reason="not_delegated"}
            unless on (job) zone:dns_referral_condition:held{zone="", cause="denied"}
            or zone:dns_referral_condition:held{reason="not_delegated"}
            and on (job, zone) ALERTS{alertname="DNSReferralZoneNotDelegated", alertstate="firing"}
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
            max without (reason) (
              zone:dns_referral_condition:held{reason!~"|not_delegated"}
              unless on (job) zone:dns_referral_condition:held{zone="", cause="unanswered"}
              or zone:dns_referral_condition:held{reason!~"|not_delegated"}
              and on (job, zone) ALERTS{alertname="DNSReferralDataStale", alertstate="firing"}
            )
          for: 2h
          labels:
            severity: warning
          annotations:
            summary: Checks of {{ $labels.zone }} have been failing for hours, so its size may be out of date.
            description: The zone's page gives the error and the last good values.
            zone_url: *zone_url
            runbook: docs/runbook.md#dnsreferraldatastale

        - alert: DNSReferralMostChecksFail
          expr: zone:dns_referral_condition:held{zone="", cause="unanswered"}
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: Most checks of an exporter in {{ $labels.job }} get no usable answer.
            description: Its way out on port 53 is probably blocked or redirected. Changes go unnoticed meanwhile.
            runbook: docs/runbook.md#dnsreferralmostchecksfail

        - alert: DNSReferralMostChecksFail
          expr: zone:dns_referral_condition:held{zone="", cause="denied"}
          for: 5m
          labels:
            severity: critical
          annotations:
            summary: Most checks of an exporter in {{ $labels.job }} find that the zone is not delegated.
            description: A parent may have published a zone that is cut short, or the exporter asks the wrong root.
            runbook: docs/runbook.md#dnsreferralmostchecksfail

        # The jobs in which as many shards are scraped as they say there are.
        - record: job:dns_referral_shards:whole
          expr: |
            group by (job) (
              count_values by (job, shards) ("scraped",
                count by (job, shards) (group by (job, shard, shards) (dns_referral_exporter_shard_info))
              )
              and on (job, shards, scraped) label_replace(dns_referral_exporter_shard_info, "scraped", "$1", "shards", "(.+)")
            )

        - alert: DNSReferralShardMissing
          expr: group by (job) (job:dns_referral:last_seen{mode="list"}) unless on (job) job:dns_referral_shards:whole
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: Not every shard of {{ $labels.job }} is scraped.
            description: Some zones are not being watched. Their alerts stay as they were.
            runbook: docs/runbook.md#dnsreferralshardmissing

        - alert: DNSReferralExporterDown
          expr: |
            up{job="dns-referral-exporter"} == 0
            or up == 0 and on (job, instance) last_over_time(dns_referral_exporter_build_info[1d])
            or max without (version) (last_over_time(dns_referral_exporter_build_info[1h]))
              unless on (job, instance) up unless on (job) job:dns_referral_shards:whole
            or max by (job) (up and on (job) job:dns_referral:last_seen{mode="probe"}) == 0
              unless on (job) last_over_time(dns_referral_exporter_build_info[1d])
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: The exporter {{ with $labels.instance }}at {{ . }}{{ else }}of {{ $labels.job }}{{ end }} cannot be scraped.
            description: Its zones are not being watched.
            runbook: docs/runbook.md#dnsreferralexporterdown

        - alert: DNSReferralProbesRefused
          expr: |
            count by (job) (up == 0 and on (job) job:dns_referral:last_seen{mode="probe"})
            and on (job) probe_success
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: "{{ $value }} of the probes of {{ $labels.job }} are refused or time out."
            description: Those zones are not being watched. Prometheus's list of targets gives each error.
            runbook: docs/runbook.md#dnsreferralprobesrefused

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
            description: It runs on the old one. Its log gives the file, the line and the cause.
            runbook: docs/runbook.md#dnsreferralexporterreloadfailed

        - alert: DNSReferralExporterStorageFailing
          expr: dns_referral_exporter_storage_healthy == 0
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: The exporter at {{ $labels.instance }} cannot write its history.
            description: Watching goes on, but what is not yet written would be lost in a restart.
            runbook: docs/runbook.md#dnsreferralexporterstoragefailing
