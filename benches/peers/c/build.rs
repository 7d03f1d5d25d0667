//! Compiles the layers over Cyclone DDS and libmosquitto. Each program links one of them.

use std::process::Command;

fn main() {
    let out = std::env::var("OUT_DIR").unwrap();
    let idl = std::fs::canonicalize("layers/blob.idl").unwrap();
    let generated = Command::new("idlc").arg(idl).current_dir(&out).status();
    assert!(generated.expect("idlc, from cyclonedds-tools").success());
    let layer = |name: &str| {
        let mut build = cc::Build::new();
        build.file(format!("layers/{name}.c")).warnings(false).cargo_metadata(false);
        build
    };
    layer("cyclone").file(format!("{out}/blob.c")).include(&out).compile("cyclone_layer");
    layer("mosquitto").compile("mosquitto_layer");
    println!("cargo::rustc-link-search={out}");
    println!("cargo::rerun-if-changed=layers");
}
