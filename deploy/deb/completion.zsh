#compdef dns-referral-exporter
eval "$(dns-referral-exporter completions zsh)" && _dns-referral-exporter "$@"
