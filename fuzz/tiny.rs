//! Any bytes between a tiny device and its gateway, in both directions.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| peis_gateway::fuzz_tiny(bytes));
