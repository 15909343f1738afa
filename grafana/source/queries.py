"""The PromQL that both dashboards share."""

from dataclasses import dataclass

JOB = 'job=~"$job"'
HEADLINE = 'method="delegation03"'
# Colours mean what the alerts' severities mean.
CRITICAL, WARNING, INFO, GOOD, UNKNOWN = "red", "orange", "yellow", "green", "text"


def series(name: str, *matchers: str) -> str:
    return f"dns_referral_{name}{{{', '.join([JOB, *matchers])}}}"


def named(expr: str, label: str, text: str, source: str = "") -> str:
    """Gives each series a label. In `text`, $1 is the value of the label `source`."""
    return f'label_replace({expr}, "{label}", "{text}", "{source}", "(.*)")'


SHARDS = series("exporter_shard_info")
PROBED = f"(probe_success{{{JOB}}} and on (job, instance) {series('check_success')})"
# Our jobs, also while all their exporters are down.
JOBS = (
    f"group by (job) (last_over_time({series('exporter_build_info')}[1d])"
    f" or job:dns_referral:last_seen{{{JOB}}} or {PROBED})"
)
# The same test as in DNSReferralShardMissing.
EVERY_SHARD = (
    'group by (job) (count_values by (job, shards) ("scraped", count by (job, shards)'
    f" (group by (job, shard, shards) ({SHARDS})))"
    f" and on (job, shards, scraped) {named(SHARDS, 'scraped', '$1', 'shards')})"
)
EVERY_PROBE = f"min by (job) (up{{{JOB}}} and on (job) {PROBED})"
# 1 if every zone is scraped, 0 if not, and nothing if there is no exporter to speak of.
IS_WHOLE = f"min({EVERY_SHARD} or {EVERY_PROBE} or 0 * {JOBS})"


def over_the_fleet(expr: str, by: str = "") -> str:
    """Adds up a gauge of each shard. Replicas, and two shard counts during a change, count once."""
    also = f", {by}" if by else ""
    shards = f"max by (job, shards, shard{also}) (({expr}) * on (job, instance) group_left (shard, shards) {SHARDS})"
    return f"sum by ({by}) (max by (job{also}) (sum by (job, shards{also}) ({shards}) and on (job) {EVERY_SHARD}))"


@dataclass
class Zones:
    """The conditions of the alerts, for the zones that `matchers` select."""

    matchers: str

    def series(self, name: str, *matchers: str) -> str:
        return series(name, self.matchers, *matchers)

    def held(self, matcher: str, rule: str = "condition") -> str:
        """What the rules remember, so that an outage takes no zone off a list. Without them it is empty."""
        return f"zone:dns_referral_{rule}:held{{{JOB}, {self.matchers}, {matcher}}}"

    def seen_or_held(self, name: str, matcher: str) -> str:
        return f"{self.series(name, matcher)} or {self.held(matcher)}"

    def size(self, method: str = HEADLINE) -> str:
        return f"({self.series('size_bytes', method)} or on (job, zone) {self.held(method)})"

    def near(self) -> str:
        size, cost = self.series("size_bytes", HEADLINE), self.series("next_nameserver_bytes")
        no_room = f"{size} > 512 - 18 or {size} > on (job, instance, zone) group_left 512 - {cost}"
        return f"({no_room} or {self.held(HEADLINE)}) <= 512"

    def dropped_glue(self) -> str:
        absent = self.series("probe_servers", 'result="required_glue_absent"')
        partial = self.series("probe_servers", 'probe="dnssec1232"', 'result="required_glue_partial"')
        return f"{absent} or {partial} or " + self.held('probe!=""')

    def finding(self, finding: str) -> str:
        return self.seen_or_held("finding", f'finding="{finding}"')

    def not_delegated(self) -> str:
        return self.seen_or_held("check_failure", 'reason="not_delegated"')

    def failing(self) -> str:
        return self.seen_or_held("check_failure", 'reason!~"|not_delegated"')

    def changed(self, what: str, seconds: str) -> str:
        changes = self.series("last_change_timestamp_seconds", f'what="{what}"')
        return f"({changes} > time() - {seconds})"

    def moved(self, seconds: str) -> str:
        """By how much the size last moved, if it did so within `seconds`."""
        difference = (
            f"{self.series('size_bytes', HEADLINE)} - on (job, instance, zone) {self.series('previous_size_bytes')}"
        )
        return f"({difference} and on (job, instance, zone) {self.changed('size', seconds)})"
