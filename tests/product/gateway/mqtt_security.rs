use super::broker::lone_host;
use crate::support::Host;

const BRIDGE: &str = "peis gateway mqtt --name mqtt";

#[test]
fn wrong_settings_are_refused_with_the_cause() {
    let host = Host::new();
    host.write("notes", "text");
    for (options, cause) in [
        ("--broker ws://127.0.0.1", "is not a broker's URL"),
        ("--broker mqtt://me:hunter2@127.0.0.1", "apart from the broker's URL"),
        ("--broker 127.0.0.1 --import 'a/#/b'", "cannot be imported"),
        ("--broker 127.0.0.1 --import 'peis/#'", "would make a loop"),
        ("--broker 127.0.0.1 --ca-file notes", "only with an mqtts:// URL"),
        ("--broker mqtts://127.0.0.1 --ca-file notes", "notes: holds no PEM certificate"),
        ("--broker 127.0.0.1 --user me --password-file none", "none"),
    ] {
        host.fails(&format!("{BRIDGE} {options}"), 2, cause);
    }
}

#[test]
#[ignore = "needs root, Mosquitto and openssl"]
fn tls_and_a_password_are_checked_and_the_password_is_never_printed() {
    let host = lone_host();
    let new_key = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    for name in ["ca", "other"] {
        host.ok(&format!("{new_key} -subj /CN={name} -keyout {name}.key -out {name}.pem"));
    }
    let extensions = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    host.ok(&format!(
        "{new_key} -subj /CN=hub {extensions} -CA ca.pem -CAkey ca.key -keyout hub.key -out hub.pem"
    ));
    host.ok("mosquitto_passwd -c -b passwords me hunter2");
    host.write("rights", "user me\ntopic readwrite peis/#\ntopic readwrite lamp/#\n");
    let _broker = host.broker("password_file passwords\nacl_file rights\nlistener 8883 127.0.0.1\ncertfile hub.pem\nkeyfile hub.key\n");

    let login = format!("{BRIDGE} --broker mqtts://127.0.0.1 --user me");
    host.write("password", "\u{feff}hunter2\r\n");
    host.fails(&format!("{login} --password-file password --ca-file other.pem"), 1, "TLS failed");
    host.fails(&format!("{login} --password-file password"), 1, "TLS failed");
    let refused = host.run(&format!("env PEIS_MQTT_PASSWORD=hunter3 {login} --ca-file ca.pem"));
    assert!(
        refused.err.contains("does not accept the user name and password")
            && !refused.err.contains("hunter")
    );

    for line in [
        format!("{login} --password-file password"),
        format!("env PEIS_MQTT_PASSWORD=hunter2 {login}"),
    ] {
        let mut bridge = host.start(&format!("{line} --ca-file ca.pem"));
        bridge.expect("connected to mqtts://127.0.0.1:8883");
        host.ok("peis set mqtt:set.lamp on");
        host.fails("peis set mqtt:set.door open", 1, "the broker says NotAuthorized");
        assert!(!(host.ok("peis ls") + bridge.said.concat().as_str()).contains("hunter"));
    }

    let mut old_server = host.start(
        "openssl s_server -tls1_2 -accept 127.0.0.1:8884 -cert hub.pem -key hub.key -quiet -state",
    );
    let _bridge =
        host.start(&format!("{BRIDGE}-2 --broker mqtts://127.0.0.1:8884 --ca-file ca.pem"));
    old_server.expect("write finished");
}
