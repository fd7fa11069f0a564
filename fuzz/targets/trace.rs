//! Joins libFuzzer to [`dosfs_fuzz::trace`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dosfs_fuzz::trace(input));
