//! Brokers' certificates as people make them with `openssl`, and as an impostor would.

use super::broker::{OPEN, lone_host};
use crate::support::{Host, Running};

const BRIDGE: &str = "peis gateway mqtt --name mqtt --import door --broker mqtts://localhost";
const EC: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256";
const RSA: &str = "-newkey rsa:2048";
const NAMED: &str = "subjectAltName=DNS:localhost";
const PLAIN: &str = "basicConstraints=CA:FALSE";
const AUTHORITY: &str = "basicConstraints=CA:TRUE";

/// Makes `FILE.pem` and `FILE.key`. With no extension, the certificate is of version 1.
fn certify(host: &Host, file: &str, name: &str, key: &str, issuer: &str, extensions: &[&str]) {
    host.ok(&format!(
        "openssl req -new {key} -nodes -subj /CN={name} -keyout {file}.key -out request"
    ));
    host.write("extensions", extensions.join("\n"));
    let signer = match issuer == file {
        true => format!("-signkey {file}.key"),
        false => format!("-CA {issuer}.pem -CAkey {issuer}.key -CAcreateserial"),
    };
    let extend = if extensions.is_empty() { "" } else { "-extfile extensions" };
    host.ok(&format!("openssl x509 -req -in request -days 2 {signer} {extend} -out {file}.pem"));
}

fn host_with_authority() -> Host {
    let host = lone_host();
    certify(&host, "ca", "ca", RSA, "ca", &[AUTHORITY]);
    host
}

fn broker(host: &Host, file: &str) -> Running {
    host.broker(&format!(
        "{OPEN}listener 8883 127.0.0.1\ncertfile {file}.pem\nkeyfile {file}.key\n"
    ))
}

#[test]
#[ignore = "needs root, Mosquitto and openssl"]
fn what_mosquittos_own_client_accepts_is_accepted_in_both_versions_of_tls() {
    let host = host_with_authority();
    for (name, key, issuer, extensions) in [
        ("hub", EC, "hub", &[AUTHORITY, NAMED][..]),
        ("localhost", RSA, "hub", &[AUTHORITY]),
        ("localhost", EC, "hub", &[]),
        ("localhost", RSA, "ca", &[]),
        ("LocalHost", EC, "ca", &[PLAIN]),
        ("hub", EC, "ca", &[AUTHORITY, NAMED, "extendedKeyUsage=serverAuth"]),
    ] {
        certify(&host, "hub", name, key, issuer, extensions);
        let _broker = broker(&host, "hub");
        host.ok(&format!(
            "mosquitto_pub -h localhost -p 8883 --cafile {issuer}.pem -q 1 -r -t door -m shut"
        ));
        let mut bridge = host.start(&format!("{BRIDGE} --ca-file {issuer}.pem"));
        bridge.expect("connected to");
        host.until("mqtt:door", "shut");

        let mut old_server = host.start(
            "openssl s_server -tls1_2 -accept 127.0.0.1:8884 -cert hub.pem -key hub.key -quiet -state",
        );
        drop(bridge);
        let _bridge = host.start(&format!("{BRIDGE}:8884 --ca-file {issuer}.pem"));
        old_server.expect("write finished");
    }
}

#[test]
#[ignore = "needs root, Mosquitto and openssl"]
fn no_leniency_lets_an_impostor_in() {
    let host = host_with_authority();
    certify(&host, "forged", "ca", RSA, "forged", &[AUTHORITY]);
    certify(&host, "pinned", "localhost", EC, "pinned", &[]);
    certify(&host, "lamp", "lamp", EC, "ca", &[PLAIN]);
    let limit = "nameConstraints=permitted;DNS:example.org";
    certify(&host, "limited", "limited", EC, "limited", &[AUTHORITY, limit]);
    certify(&host, "branch", "branch", EC, "ca", &[AUTHORITY, limit]);
    let trusted = ["ca", "pinned", "limited"].map(|it| host.read(&format!("{it}.pem")));
    host.write("all.pem", trusted.concat());
    let unvouched = "nothing in --ca-file vouches for its certificate";
    let unlisted = "does not list localhost in its subjectAltName";
    for (name, issuer, extensions, ca_file, cause) in [
        ("localhost", "hub", &[][..], "all", unvouched),
        ("localhost", "hub", &[AUTHORITY, NAMED], "all", unvouched),
        ("localhost", "forged", &[], "all", unvouched),
        ("localhost", "forged", &[AUTHORITY, NAMED], "all", unvouched),
        ("localhost", "forged", &[PLAIN, NAMED], "all", "wrong signature"),
        ("localhost", "lamp", &[], "ca", unvouched),
        ("localhost", "limited", &[], "all", unvouched),
        ("localhost", "limited", &[AUTHORITY, NAMED], "all", unvouched),
        ("localhost", "limited", &[PLAIN], "all", unlisted),
        ("localhost", "branch", &[PLAIN], "ca", unlisted),
        ("lamp", "ca", &[], "ca", "is for lamp, not for localhost"),
        ("lamp", "hub", &[AUTHORITY], "hub", "is for lamp, not for localhost"),
        ("localhost", "ca", &["subjectAltName=DNS:lamp"], "ca", "is for lamp, not for localhost"),
        ("localhost", "ca", &["extendedKeyUsage=clientAuth"], "ca", "is not for a server"),
        ("localhost", "ca", &[NAMED, "1.2.3.4=critical,DER:0500"], "ca", "is not valid"),
    ] {
        certify(&host, "hub", name, EC, issuer, extensions);
        if ["lamp", "branch"].contains(&issuer) {
            host.write(
                "hub.pem",
                host.read("hub.pem") + host.read(&format!("{issuer}.pem")).as_str(),
            );
        }
        let _broker = broker(&host, "hub");
        host.fails(&format!("timeout 60 {BRIDGE} --ca-file {ca_file}.pem"), 1, cause);
    }
}

#[test]
#[ignore = "needs root, Mosquitto and openssl"]
fn the_advice_of_a_refusal_works_as_it_is_printed() {
    let host = lone_host();
    certify(&host, "hub", "hub", EC, "hub", &[]);
    for name in ["localhost", "127.0.0.1"] {
        let bridge = BRIDGE.replace("localhost", name);
        let first = broker(&host, "hub");
        host.fails(&format!("timeout 60 {bridge}"), 1, "or the one that signed it, as --ca-file");
        let refusal = host.run(&format!("timeout 60 {bridge} --ca-file hub.pem")).err;
        host.ok(refusal.split('`').nth(1).expect(&refusal));
        drop(first);
        let _broker = broker(&host, "server");
        host.start(&format!("{bridge} --ca-file server.pem")).expect("connected to");
    }
}

#[test]
#[ignore = "needs root, Mosquitto, openssl and faketime"]
fn a_host_whose_clock_is_wrong_waits_until_it_is_set() {
    let host = host_with_authority();
    let preload = host.ok("faketime now printenv LD_PRELOAD");
    let faked = format!(
        "env LD_PRELOAD='{preload}' FAKETIME_TIMESTAMP_FILE=clock FAKETIME_NO_CACHE=1 DONT_FAKE_MONOTONIC=1"
    );
    let set_clock = |offset: &str| {
        host.write("next", offset);
        host.ok("mv next clock");
    };
    for extensions in [&[PLAIN, NAMED][..], &[]] {
        certify(&host, "hub", "localhost", EC, "ca", extensions);
        let _broker = broker(&host, "hub");
        for (offset, cause) in [("-20y", "is not valid yet"), ("+1y", "expired on")] {
            set_clock(offset);
            let mut bridge = host.start(&format!("{faked} {BRIDGE} --ca-file ca.pem"));
            bridge.expect(&format!("waiting for mqtts://localhost:8883: its certificate {cause}"));
            set_clock("+0");
            bridge.expect("connected to");
        }
    }
}
