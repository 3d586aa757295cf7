#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| aevm_fuzz::block(data));
