//! The `dns-referral-exporter` program.

/// A check makes many small allocations, which this serves faster than the C library's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    dns_referral_exporter::main()
}
