//! Joins libFuzzer to [`dosfs_fuzz::undo`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dosfs_fuzz::undo(input));
