"""Why the fleet's counts may be too low. Each query has a result only while its reason holds."""

from board import JOB
from conditions import HOLD, PER_PROCESS

# The set-ups in which every shard is scraped.
COVERED = f"""count without (shard) (
  group without (instance, pod, node, replica, shards) (dns_referral_exporter_shard_info)
) >= max without ({PER_PROCESS}) (dns_referral_exporter_shards)"""

SHARD_MISSING = f"""max without ({PER_PROCESS}) (last_over_time(dns_referral_exporter_shards{{{JOB}}}[1d]))
unless {COVERED}"""

MOST_CHECKS_FAIL = f"dns_referral_exporter_most_checks_fail{{{JOB}}} == 1"

SOME_CHECKS_FAIL = f'dns_referral_fleet_zones_by_failure{{{JOB}, reason!="not_delegated"}} > 0'

CHECKS_FAILING = 'dns_referral_condition{condition="checks_failing"}'
# A target of a /probe job is known only while its check gets an answer.
PROBE_FAILS = f"""up{{{JOB}}}
  and on (job) (dns_referral_check_success or last_over_time({CHECKS_FAILING}[{HOLD}]))
  unless on (job) last_over_time(dns_referral_exporter_build_info[1d])
  unless on (job, instance) {CHECKS_FAILING} == 0"""

TOO_OLD = f"dns_referral_exporter_build_info{{{JOB}}} unless on (job, instance) dns_referral_exporter_shards"

STARTING = f"""dns_referral_exporter_zones_pending{{{JOB}}} > 0
or (dns_referral_exporter_zones{{{JOB}}} > 0 unless on (job, instance) dns_referral_exporter_most_checks_fail)"""
