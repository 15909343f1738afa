eval "$(dns-referral-exporter completions bash)"
