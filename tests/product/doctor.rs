//! What `peis doctor` finds on one host. The network's faults are in `network.rs`.

use crate::support::Host;

/// Nothing leaves loopback.
const DOCTOR: &str = "peis doctor --listen 127.0.0.1:0";

#[test]
fn no_key_is_a_warning_and_a_fault_once_another_host_is_wanted() {
    let host = Host::new();
    let _node = host.serve("fridge");
    let said = host.ok("peis doctor");
    assert!(
        said.contains("There is no key")
            && said.contains("peis key new")
            && said.contains("has fridge"),
        "{said}"
    );
    assert_eq!(host.run("peis doctor --connect 127.0.0.1:9").status, Some(1));
}

#[test]
fn nodes_that_started_before_the_key_or_in_another_ecology_are_named() {
    let host = Host::new();
    let _old = host.serve("fridge");
    host.ok("peis key new");
    let _other = host.serve("oven --ecology kitchen --listen 127.0.0.1:0");
    let ran = host.run(DOCTOR);
    assert_eq!(ran.status, Some(1));
    assert!(ran.out.contains("(fridge) use a different key: they have no key"), "{}", ran.out);
    assert!(
        ran.out.contains(r#"(oven) are in the ecology "kitchen", not "default""#),
        "{}",
        ran.out
    );
}

#[test]
fn a_name_clash_is_found_before_and_after_it_happens() {
    let host = Host::new();
    let _node = host.serve("fridge");
    assert!(host.run("peis doctor --name fridge").out.contains("Name clash: fridge is taken"));
    host.fails("peis serve --name fridge", 1, "taken");
    assert!(host.ok("peis doctor").contains("also wanted the name fridge"));
}

#[test]
fn a_silent_address_is_unreachable() {
    let (host, silent) = (Host::new(), std::net::UdpSocket::bind("127.0.0.1:0").unwrap());
    host.ok("peis key new");
    let address = silent.local_addr().unwrap();
    let ran = host.run(&format!("{DOCTOR} --connect {address}"));
    assert!(
        ran.status == Some(1) && ran.out.contains(&format!("{address} is unreachable")),
        "{ran:#?}"
    );
}
