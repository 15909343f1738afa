#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| dns_referral_exporter::fuzz::octodns(data));
