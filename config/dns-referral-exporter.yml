# Sample config. Every key but `zones` is optional, and the values here are the defaults.
# Check a file with: dns-referral-exporter --config.file FILE --config.check

# How often each zone is checked.
interval: 15m

# How long a zone's last good values are still exported while its checks fail.
stale_after: 24h

# What to measure. Only the queries that these need are sent.
measure: [delegation03, type1, type2, all_addresses, required_glue, full, dnssec, observed, respsize, probes]

# Domains of yours that hold name servers. Advice renames only your hosts, and only into your domains.
own_domains: []

# Conditions that are known, and are to raise no alert. A zone's entry can have this too.
accept: {}  # such as {above_512: 560, lame_nameserver: true}; a number accepts up to so many bytes

# What the parent must have, or else a critical alert. "check --pin" writes it for each zone.
expect: {}  # such as {ns: ["*.example.net"], glue: [192.0.2.0/24], ds: true}

zones:
  - example.com
  - name: example.org
    labels: {team: dns}  # on every series of this zone
  # - name: corp.example.net
  #   interval: 5m
  #   measure: [delegation03]
  #   parent: {name: example.net, servers: [10.0.0.53]}  # a private parent: no walk from the root

# More zones, from plain lists, CSV, Prometheus's file_sd, catalog zones or a parent's zone file.
zones_from: []
  # - domains/*.txt
  # - {path: portfolio.csv, column: Domain name, labels: {team: brands}}

# Which zones have series of their own. Or: notable, for those that an alert needs.
export: all

dns:
  root_hints: null  # a named.root file, relative to this one; null is the IANA root
  port: 53
  ipv4: true
  ipv6: true  # a host without IPv6 needs no change here
  source_addresses: []  # to send from: at most one of each family
  timeout: 2s  # of one attempt
  attempts: 3
  zone_timeout: 30s  # of one check, not counting waits for the rate limit
  queries_per_second: 20  # to one server address; 0 is no limit
  concurrency: 256  # zones in flight
  ask: rotate  # one parent server each round; or: all
  upstream: []  # [system] or resolver addresses: look hosts up there, not from the root

  # Addresses learned from the DNS are not queried if they are loopback, link-local, multicast,
  # broadcast or unspecified, or in deny_networks. allow_networks overrides both.
  allow_networks: []
  deny_networks: []
