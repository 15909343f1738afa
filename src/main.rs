//! The `dns-referral-exporter` program.

fn main() -> std::process::ExitCode {
    dns_referral_exporter::main()
}
