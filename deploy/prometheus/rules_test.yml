# promtool test rules deploy/prometheus/rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: 513 fires and resolves; 512 and other methods do not fire
    interval: 1m
    input_series:
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns", method="delegation03"}'
        values: 512x4 513x9 512x9
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns", method="required_glue"}'
        values: 900x30
    alert_rule_test:
      - {eval_time: 4m, alertname: DNSReferralAbove512}
      - {eval_time: 6m, alertname: DNSReferralAbove512}
      - eval_time: 8m
        alertname: DNSReferralAbove512
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: warning, zone: a.test, team: dns, method: delegation03}
            exp_annotations:
              summary: The referral for a.test is 513 bytes, above the limit of 512.
              description: Without EDNS, long query names cost glue or a retry over TCP. The zone's page says what to change.
              zone_url: http://e:10512/zones/a.test
              runbook: docs/runbook.md#dnsreferralabove512
      - {eval_time: 8m, alertname: DNSReferralAbove1232}
      - {eval_time: 16m, alertname: DNSReferralAbove512}

  - name: an outage that outlasts stale_after resolves nothing
    interval: 1m
    input_series:
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns", method="delegation03"}'
        values: 600x9 stale _x48 500x9
      - series: 'dns_referral_check_success{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns"}'
        values: 1x4 0x53 1x9
    alert_rule_test:
      - eval_time: 55m
        alertname: DNSReferralAbove512
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: warning, zone: a.test, team: dns, method: delegation03}
            exp_annotations:
              summary: The referral for a.test is 600 bytes, above the limit of 512.
              description: Without EDNS, long query names cost glue or a retry over TCP. The zone's page says what to change.
              zone_url: http://e:10512/zones/a.test
              runbook: docs/runbook.md#dnsreferralabove512
      - {eval_time: 61m, alertname: DNSReferralAbove512}

  - name: nor does a restart
    interval: 1m
    input_series:
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns", method="delegation03"}'
        values: 600x9 stale _x19 600x9
      - series: 'up{job="dns-referral-exporter", instance="e:10512"}'
        values: 1x9 0x9 1x20
      - series: 'dns_referral_exporter_zones_pending{job="dns-referral-exporter", instance="e:10512"}'
        values: 0x9 stale _x9 5x9 0x9
    alert_rule_test:
      - eval_time: 19m
        alertname: DNSReferralAbove512
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: warning, zone: a.test, team: dns, method: delegation03}
            exp_annotations:
              summary: The referral for a.test is 600 bytes, above the limit of 512.
              description: Without EDNS, long query names cost glue or a retry over TCP. The zone's page says what to change.
              zone_url: http://e:10512/zones/a.test
              runbook: docs/runbook.md#dnsreferralabove512
      - eval_time: 30m
        alertname: DNSReferralAbove512
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: warning, zone: a.test, team: dns, method: delegation03}
            exp_annotations:
              summary: The referral for a.test is 600 bytes, above the limit of 512.
              description: Without EDNS, long query names cost glue or a retry over TCP. The zone's page says what to change.
              zone_url: http://e:10512/zones/a.test
              runbook: docs/runbook.md#dnsreferralabove512

  - name: a zone that is removed or no longer delegated does resolve
    interval: 1m
    input_series:
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="removed.test", team="dns", method="delegation03"}'
        values: 600x9 stale
      - series: 'dns_referral_check_success{job="dns-referral-exporter", instance="e:10512", zone="removed.test", team="dns"}'
        values: 1x9 stale
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="gone.test", team="dns", method="delegation03"}'
        values: 600x9 stale
      - series: 'dns_referral_check_success{job="dns-referral-exporter", instance="e:10512", zone="gone.test", team="dns"}'
        values: 1x9 0x30
      - series: 'dns_referral_check_failure{job="dns-referral-exporter", instance="e:10512", zone="gone.test", team="dns", reason="not_delegated"}'
        values: _x10 1x30
      - series: 'up{job="dns-referral-exporter", instance="e:10512"}'
        values: 1x40
    alert_rule_test:
      - {eval_time: 11m, alertname: DNSReferralAbove512}
      - {eval_time: 20m, alertname: DNSReferralZoneNotDelegated}
      - eval_time: 30m
        alertname: DNSReferralZoneNotDelegated
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: critical, zone: gone.test, team: dns, reason: not_delegated}
            exp_annotations:
              summary: The parent has no delegation for gone.test, so there is no referral.
              description: The zone has expired, is on hold or was deleted, or its name is misspelt in the list.
              zone_url: http://e:10512/zones/gone.test
              runbook: docs/runbook.md#dnsreferralzonenotdelegated

  - name: the limit of 1232
    interval: 1m
    input_series:
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns", method="delegation03"}'
        values: 1232x40
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="b.test", team="dns", method="delegation03"}'
        values: 1233x40
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns", method="dnssec"}'
        values: 1232x40
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="b.test", team="dns", method="dnssec"}'
        values: 1500x40
    alert_rule_test:
      - eval_time: 5m
        alertname: DNSReferralAbove1232
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: critical, zone: b.test, team: dns, method: delegation03}
            exp_annotations:
              summary: The referral for b.test is 1233 bytes, above the limit of 1232.
              description: Even with EDNS, resolvers need TCP or get no glue. The zone's page says what to change.
              zone_url: http://e:10512/zones/b.test
              runbook: docs/runbook.md#dnsreferralabove1232
      - eval_time: 35m
        alertname: DNSReferralDNSSECAbove1232
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: warning, zone: b.test, team: dns, method: dnssec}
            exp_annotations:
              summary: With all glue and DNSSEC, the referral for b.test is 1500 bytes, above the limit of 1232.
              description: Validating resolvers may need TCP, or get only part of the glue.
              zone_url: http://e:10512/zones/b.test
              runbook: docs/runbook.md#dnsreferraldnssecabove1232

  - name: near 512 is where 18 more bytes do not fit
    interval: 1m
    input_series:
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns", method="delegation03"}'
        values: 494x40
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="b.test", team="dns", method="delegation03"}'
        values: 495x40
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="c.test", team="dns", method="delegation03"}'
        values: 513x40
    alert_rule_test:
      - eval_time: 35m
        alertname: DNSReferralNear512
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: info, zone: b.test, team: dns, method: delegation03}
            exp_annotations:
              summary: The referral for b.test is 495 bytes, within one name server of the limit of 512.
              description: Try the next change with "check --add-ns" before it is made.
              zone_url: http://e:10512/zones/b.test
              runbook: docs/runbook.md#dnsreferralnear512

  - name: growth since yesterday
    interval: 1m
    input_series:
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="grew.test", team="dns", method="delegation03"}'
        values: 400x1440 418x60
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="shrank.test", team="dns", method="delegation03"}'
        values: 400x1440 382x60
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="same.test", team="dns", method="delegation03"}'
        values: 400x1500
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="new.test", team="dns", method="delegation03"}'
        values: _x1440 400x60
    alert_rule_test:
      - eval_time: 25h
        alertname: DNSReferralGrew
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: info, zone: grew.test, team: dns, method: delegation03}
            exp_annotations:
              summary: The referral for grew.test has grown to 418 bytes since yesterday; the limit is 512.
              description: The zone's page shows what changed.
              zone_url: http://e:10512/zones/grew.test
              runbook: docs/runbook.md#dnsreferralgrew

  - name: dropped glue, but not partial glue at 512
    interval: 1m
    input_series:
      - series: 'dns_referral_probe_servers{job="dns-referral-exporter", instance="e:10512", zone="daily.test", team="dns", probe="udp512", result="required_glue_partial"}'
        values: 13x40
      - series: 'dns_referral_probe_servers{job="dns-referral-exporter", instance="e:10512", zone="daily.test", team="dns", probe="dnssec512", result="required_glue_partial"}'
        values: 13x40
      - series: 'dns_referral_probe_servers{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns", probe="dnssec512", result="required_glue_absent"}'
        values: 2x40
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns", method="required_glue"}'
        values: 640x40
      - series: 'dns_referral_probe_servers{job="dns-referral-exporter", instance="e:10512", zone="b.test", team="dns", probe="dnssec1232", result="required_glue_partial"}'
        values: 3x40
    alert_rule_test:
      - eval_time: 35m
        alertname: DNSReferralRequiredGlueDropped
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: warning, zone: a.test, team: dns, probe: dnssec512}
            exp_annotations:
              summary: 2 of the parent's servers drop required glue for a.test without TC, at the limit of 512 bytes. With all required glue, the referral is 640 bytes.
              description: This breaks RFC 9471, and resolvers that get no glue cannot reach the zone.
              zone_url: http://e:10512/zones/a.test
              runbook: docs/runbook.md#dnsreferralrequiredgluedropped
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: warning, zone: b.test, team: dns, probe: dnssec1232}
            exp_annotations:
              summary: 3 of the parent's servers drop required glue for b.test without TC, at the limit of 1232 bytes.
              description: This breaks RFC 9471, and resolvers that get no glue cannot reach the zone.
              zone_url: http://e:10512/zones/b.test
              runbook: docs/runbook.md#dnsreferralrequiredgluedropped

  - name: disagreement, only if it lasts
    interval: 1m
    input_series:
      - series: 'dns_referral_finding{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns", finding="parent_servers_disagree"}'
        values: 1x400
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns", method="delegation03"}'
        values: 369x400
    alert_rule_test:
      - {eval_time: 5h, alertname: DNSReferralParentServersDisagree}
      - eval_time: 370m
        alertname: DNSReferralParentServersDisagree
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: warning, zone: a.test, team: dns, finding: parent_servers_disagree}
            exp_annotations:
              summary: The parent's servers have disagreed about a.test for hours. The largest referral is 369 bytes; the limit is 512.
              description: The zone's page shows which server has which records.
              zone_url: http://e:10512/zones/a.test
              runbook: docs/runbook.md#dnsreferralparentserversdisagree

  - name: stale data, also of a zone that never succeeded
    interval: 1m
    input_series:
      - series: 'dns_referral_check_success{job="dns-referral-exporter", instance="e:10512", zone="a.test", team="dns"}'
        values: 0x130
      - series: 'dns_referral_check_success{job="dns-referral-exporter", instance="e:10512", zone="brief.test", team="dns"}'
        values: 0x100 1x30
      - series: 'dns_referral_check_success{job="dns-referral-exporter", instance="e:10512", zone="gone.test", team="dns"}'
        values: 0x130
      - series: 'dns_referral_check_failure{job="dns-referral-exporter", instance="e:10512", zone="gone.test", team="dns", reason="not_delegated"}'
        values: 1x130
    alert_rule_test:
      - {eval_time: 1h, alertname: DNSReferralDataStale}
      - eval_time: 125m
        alertname: DNSReferralDataStale
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: warning, zone: a.test, team: dns}
            exp_annotations:
              summary: Checks of a.test have been failing for hours, so its size may be out of date.
              description: The zone's page gives the error and the last good values.
              zone_url: http://e:10512/zones/a.test
              runbook: docs/runbook.md#dnsreferraldatastale

  - name: the exporter's own health
    interval: 1m
    input_series:
      - series: 'up{job="dns-referral-exporter", instance="e:10512"}'
        values: 1x60 0x20
      - series: 'up{job="other", instance="x"}'
        values: 0x80
      - series: 'dns_referral_exporter_schedule_lag_seconds{job="dns-referral-exporter", instance="e:10512"}'
        values: 900x9 1200x50
      - series: 'dns_referral_exporter_config_last_reload_successful{job="dns-referral-exporter", instance="e:10512"}'
        values: 1x30 0x30
    alert_rule_test:
      - {eval_time: 30m, alertname: DNSReferralExporterDown}
      - {eval_time: 35m, alertname: DNSReferralExporterBehindSchedule}
      - {eval_time: 30m, alertname: DNSReferralExporterReloadFailed}
      - eval_time: 75m
        alertname: DNSReferralExporterDown
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: warning}
            exp_annotations:
              summary: The exporter at e:10512 cannot be scraped.
              description: Its zones are not being watched.
              runbook: docs/runbook.md#dnsreferralexporterdown
      - eval_time: 45m
        alertname: DNSReferralExporterBehindSchedule
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: warning}
            exp_annotations:
              summary: The exporter at e:10512 is 20m 0s behind schedule; the limit is 15m.
              description: Changes are noticed late. The list is too long for its interval and rate limit.
              runbook: docs/runbook.md#dnsreferralexporterbehindschedule
      - eval_time: 45m
        alertname: DNSReferralExporterReloadFailed
        exp_alerts:
          - exp_labels: {job: dns-referral-exporter, instance: "e:10512", severity: warning}
            exp_annotations:
              summary: The exporter at e:10512 refused its new config.
              description: It runs on the old one, and will not start again until the file is mended.
              runbook: docs/runbook.md#dnsreferralexporterreloadfailed

  - name: a pod that leaves discovery keeps its size alert, and counts as down
    interval: 1m
    input_series:
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="a.test", method="delegation03"}'
        values: 600x9 stale
      - series: 'up{job="dns-referral-exporter", instance="e:10512"}'
        values: 1x9 stale _x19 1x60
      - series: 'dns_referral_exporter_build_info{job="dns-referral-exporter", instance="e:10512", version="1"}'
        values: 1x9 stale _x19 1x60
      - series: 'dns_referral_check_success{job="dns-referral-exporter", instance="e:10512", zone="a.test"}'
        values: 1x9 stale _x19 0x60
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="DNSReferralAbove512"}', value: 1}
          - {labels: '{alertname="DNSReferralExporterDown"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 85m
        exp_samples:
          - {labels: '{alertname="DNSReferralAbove512"}', value: 1}

  - name: near 512 follows what the zone's next server would take
    interval: 1m
    input_series:
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="fits.test", method="delegation03"}'
        values: 486x40
      - series: 'dns_referral_next_nameserver_bytes{job="dns-referral-exporter", instance="e:10512", zone="fits.test"}'
        values: 26x40
      - series: 'dns_referral_size_bytes{job="dns-referral-exporter", instance="e:10512", zone="full.test", method="delegation03"}'
        values: 487x40
      - series: 'dns_referral_next_nameserver_bytes{job="dns-referral-exporter", instance="e:10512", zone="full.test"}'
        values: 26x40
    promql_expr_test:
      - expr: count by (zone) (ALERTS{alertname="DNSReferralNear512", alertstate="firing"})
        eval_time: 35m
        exp_samples:
          - {labels: '{zone="full.test"}', value: 1}
