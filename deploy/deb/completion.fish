dns-referral-exporter completions fish | source
