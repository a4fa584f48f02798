#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| vipv_logger::fuzz::map(bytes));
