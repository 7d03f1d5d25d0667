//! Any bytes on a link: the frame decoder, and all that acts on what it decodes.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| peis_kernel::fuzz_link(bytes));
