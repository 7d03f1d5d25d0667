//! The C API. Its comments become those of `include/peis.h`, which also states what callers must uphold.
//!
//! In the SAFETY comments, a *C string* ends in a zero and stays unchanged during the call, and a
//! *live* object is one that this library made and that has not been freed.

#![allow(non_camel_case_types, clippy::missing_safety_doc)]

mod boundary;
mod node;
mod ports;
mod reading;
mod tasks;
mod tuple;
mod writing;

#[test]
fn the_header_is_what_the_source_generates() {
    let config = cbindgen::Config::from_file("cbindgen.toml").unwrap();
    let mut header = Vec::new();
    cbindgen::Builder::new()
        .with_config(config)
        .with_src("src/lib.rs")
        .generate()
        .unwrap()
        .write(&mut header);
    if std::env::var_os("PEIS_WRITE_HEADER").is_some() {
        std::fs::write("include/peis.h", &header).unwrap();
    }
    assert!(
        std::fs::read("include/peis.h").unwrap() == header,
        "run this test with PEIS_WRITE_HEADER=1"
    );
}
