//! The gateway's connection to Home Assistant: tokens, TLS, and very large messages.

use rustix::process::Signal;
use serde_json::json;

use super::rig::HomeAssistant;
use crate::support::{Host, Running};

const GATEWAY: &str = "peis gateway home-assistant --name other -vv";

/// Passes connections on to Home Assistant, and says a line for each.
fn proxy(host: &Host, listener: &str) -> Running {
    let mut proxy =
        host.start(&format!("socat -d -d {listener},bind=127.0.0.1,fork TCP:127.0.0.1:8123"));
    proxy.expect("listening");
    proxy
}

pub(super) fn a_rejected_token_is_sent_once_and_never_shown(ha: &HomeAssistant) {
    let host = &ha.host;
    let mut proxy = proxy(host, "TCP-LISTEN:80");
    let gateway = format!("{GATEWAY} --url http://127.0.0.1 --token-file other.token");
    host.write("other.token", "hunter2");
    let ran = host.run(&format!("timeout 60 {gateway}"));
    assert_eq!(ran.status, Some(2));
    assert!(ran.err.contains("does not accept the token") && !ran.err.contains("hunter2"));

    let wish = json!({ "type": "auth/long_lived_access_token", "client_name": "b", "lifespan": 1 });
    let token = ha.ask(wish).as_str().unwrap().to_owned();
    host.write("other.token", &token);
    let mut gateway = host.start(&gateway);
    gateway.expect("connected to http");
    let tokens = ha.ask(json!({ "type": "auth/refresh_tokens" }));
    let id = &tokens.as_array().unwrap().iter().find(|it| it["client_name"] == "b").unwrap()["id"];
    ha.ask(json!({ "type": "auth/delete_refresh_token", "refresh_token_id": id }));
    host.until("other:status", "failed");
    assert!(host.run("peis doctor --json").out.contains("other:status"));
    let tuples = host.ok("peis ls 'other:**' --json");

    host.ok("cp token other.token");
    gateway.expect("connected to http");
    assert!(!tuples.contains(&token) && !gateway.said.concat().contains(&token));
    drop(gateway);
    proxy.signal(Signal::TERM);
    proxy.end();
    let logins = proxy.said.iter().filter(|line| line.contains("accepting connection"));
    assert_eq!(logins.count(), 4, "a wrong token, a good one, that one revoked, and another");
}

pub(super) fn forty_megabytes_of_states_arrive_over_tls(ha: &HomeAssistant) {
    let host = &ha.host;
    let attributes = json!({ "text": "x".repeat(4_000_000) });
    for index in 0..10 {
        let state = json!({ "state": "1", "attributes": attributes });
        ha.post(&format!("/api/states/sensor.large_{index}"), state);
    }
    host.ok("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=hub \
         -addext subjectAltName=IP:127.0.0.1 -keyout hub.key -out hub.pem");
    let _proxy = proxy(host, "OPENSSL-LISTEN:443,cert=hub.pem,key=hub.key,verify=0");
    let gateway = format!("{GATEWAY} --url https://127.0.0.1 --token-file token");
    host.fails(&format!("timeout 60 {gateway}"), 1, "--ca-file");
    let mut gateway = host.start(&format!("{gateway} --ca-file hub.pem"));
    gateway.expect("connected to https");
    assert_eq!(host.ok("peis get other:sensor.large_9#attributes.text").len(), 4_000_000);
}
