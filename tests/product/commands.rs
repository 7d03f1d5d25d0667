//! The tuplespace's commands, on one host.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::{Host, eventually};

#[test]
fn values_are_json_or_text_and_read_back_as_typed() {
    let host = Host::new();
    let _fridge = host.serve("fridge door=shut celsius=-4.5");
    assert_eq!(host.ok("peis get FRIDGE:celsius"), "-4.5");
    for (typed, printed, mime) in [
        ("-7", "-7", "application/json"),
        ("'\"a b\"'", "a b", "application/json"),
        ("'{oops'", "{oops", "text/plain"),
        ("''", "", "text/plain"),
    ] {
        host.ok(&format!("peis set fridge:x {typed}"));
        assert_eq!(host.ok("peis get fridge:x"), printed);
        assert_eq!(host.json("peis get fridge:x --json")["mime"], mime);
    }
    let door = host.json("peis get fridge:door --json");
    assert_eq!(
        [&door["owner"], &door["key"], &door["value"], &door["writer"]],
        ["fridge", "door", "shut", "fridge"]
    );
    assert!(door["age"].as_f64().unwrap() > 0.0);

    host.write("photo.png", (0..=255).cycle().take(300_000).collect::<Vec<u8>>());
    host.ok("peis set fridge:photo --file photo.png");
    host.ok("peis take fridge:photo > copy.png");
    assert_eq!(fs::read(host.path("copy.png")).unwrap(), fs::read(host.path("photo.png")).unwrap());
    assert_eq!(host.ok("peis ls"), "fridge:celsius = -4.5\nfridge:door = shut\nfridge:x =");
}

#[test]
fn a_watch_ends_with_its_reader_though_nothing_more_happens() {
    let host = Host::new();
    let _fridge = host.serve("fridge door=shut");
    let mut pipeline = host.start("sh -c 'peis watch fridge:door | head -n 1'");
    pipeline.expect("fridge:door = shut");
    assert_eq!(pipeline.end(), Some(0));
}

#[test]
fn a_failed_operation_exits_1_and_bad_usage_2() {
    let host = Host::new();
    host.fails("peis get fridge:door", 1, "fridge is absent");
    let _fridge = host.serve("fridge door=shut");
    let version = host.json("peis get fridge:door --json")["version"].to_string();
    host.ok(&format!("peis set fridge:door open --if-version {version}"));
    host.fails(&format!("peis set fridge:door shut --if-version {version}"), 1, "conflict");
    host.fails("peis set fridge:door shut --if-absent", 1, "conflict");
    host.fails("peis set fridge:kernel.name oven", 1, "read-only");
    host.fails("peis get fridge:lamp --wait 50ms", 1, "does not exist");
    host.ok("peis rm fridge:door");
    host.fails("peis take fridge:door", 1, "does not exist");
    host.fails("peis serve --name fridge", 1, "is taken by process");
    host.fails("peis set fridge:x 1 --ttl -1", 2, "0 or more");
    host.fails("peis record 'fridge:**'", 2, "the file comes first");
    for line in [
        "get fridge",
        "get 'fridge:a b'",
        "set fridge:x 1 --ttl soon",
        "set fridge:x --file missing",
        "serve",
        "watch 'a:b*'",
    ] {
        host.fails(&format!("peis {line}"), 2, "error");
    }
}

#[test]
fn watch_prints_each_event_as_a_line_of_json() {
    let host = Host::new();
    let fridge = host.serve("fridge door=shut");
    let mut watch = host.start("peis watch '*:door' --every --json");
    let mut next = || {
        let event: Value = serde_json::from_str(&watch.expect("event")).unwrap();
        json!([event["event"], event.get("value").or(event.get("reason"))])
    };
    assert_eq!([next(), next()], [json!(["set", "shut"]), json!(["synced", null])]);
    host.ok("peis set fridge:door 1 --ttl 1s");
    assert_eq!([next(), next()], [json!(["set", 1]), json!(["removed", "expired"])]);
    let lease = host.start("peis set fridge:door 2 --lease");
    assert_eq!(next(), json!(["set", 2]));
    drop(lease);
    assert_eq!(next(), json!(["removed", "writer-left"]));

    let mut lease = host.start("peis set fridge:door 3 --lease");
    assert_eq!(next(), json!(["set", 3]));
    lease.expect("holding");
    fridge.signal(Signal::STOP);
    assert_eq!((next(), lease.end()), (json!(["removed", "owner-left"]), Some(1)));
    host.fails("peis set fridge:door late", 1, "absent");
    fridge.signal(Signal::CONT);
    host.ok("peis set fridge:door 4 --wait 60");
    eventually("the new value", || next() == json!(["set", 4]));
}

#[test]
fn a_killed_node_vanishes_and_gets_its_name_back_at_once() {
    let host = Host::new();
    let _other = host.serve("other");
    for _ in 0..3 {
        let _killed = host.serve("fridge");
        let names: Vec<Value> = host
            .json("peis peers --json")
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["name"].clone())
            .collect();
        assert_eq!(names, ["fridge", "other"]);
    }
    eventually("the fridge is gone", || !host.ok("peis peers").contains("fridge"));
}

#[test]
fn links_are_followed_across_rewires() {
    let host = Host::new();
    let _nodes = [host.serve("a pose=1"), host.serve("user")];
    host.ok("peis link user:in.pose a:pose");
    assert_eq!(host.ok("peis get user:in.pose --follow"), "1");
    let mut watch = host.start("peis watch user:in.pose --follow --count 2");
    watch.expect("a:pose = 1");
    host.ok("peis link user:in.pose '*:fix'");
    let _b = host.serve("b fix=2");
    watch.expect("b:fix = 2");
    assert_eq!(watch.end(), Some(0));
    host.ok("peis link b:fix user:in.pose");
    host.fails("peis get user:in.pose --follow", 1, "cycle");
}

#[test]
fn listings_show_escape_codes_and_never_obey_them() {
    let host = Host::new();
    let _node = host.serve("a \"x=$(printf '\\033[2Jhi\\302\\233')\"");
    for line in ["peis ls", "peis watch a:x --count 1"] {
        let shown = host.ok(line);
        assert!(shown.contains("[2Jhi") && !shown.contains(['\x1b', '\u{9b}']), "{shown:?}");
    }
}

#[test]
fn the_graph_shows_links_and_who_watches_whom() {
    let host = Host::new();
    let _fridge = host.serve("fridge door=shut");
    let mut watch = host.start("peis watch fridge:door --name panel");
    watch.expect("synced");
    let text = host.ok("peis graph");
    assert!(text.ends_with("  linked to fridge (unix)\n  watches fridge:door"), "{text}");
    assert!(host.ok("peis graph --dot").contains(r#""fridge" -> "panel" [label="door"];"#));
}

#[test]
fn a_key_is_private_versioned_and_never_overwritten() {
    let host = Host::new();
    host.fails("peis serve --name a --connect 127.0.0.1:9", 2, "peis key new");
    assert!(host.run("peis key new").err.contains("restart running nodes"));
    let key = host.read("peis/ecology.key");
    assert!(key.starts_with("peis-key-v1:"));
    assert_eq!(
        host.path("peis/ecology.key").metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
    host.fails("peis key new", 1, "never overwritten");
    assert_eq!(host.read("peis/ecology.key"), key);
    host.write("cut.key", &key[..40]);
    host.fails("peis peers --key-file cut.key", 2, "cut.key: the key is damaged");
    host.fails("peis peers --key-file missing.key", 2, "missing.key: no such key file");
    host.fails("peis peers --connect robot", 2, "HOST:PORT");
}

#[test]
fn without_a_key_a_node_opens_no_network_socket() {
    let host = Host::new();
    let (node, _peer) = (host.serve("a"), host.serve("b"));
    let unix_sockets = fs::read_to_string("/proc/net/unix").unwrap();
    let targets = fs::read_dir(format!("/proc/{}/fd", node.pid()))
        .unwrap()
        .filter_map(|fd| fs::read_link(fd.ok()?.path()).ok());
    let sockets: Vec<String> = targets
        .filter_map(|it| Some(it.to_str()?.strip_prefix("socket:[")?.strip_suffix(']')?.into()))
        .collect();
    let is_listed =
        |table: &str, inode: &String| table.split_whitespace().any(|word| word == inode);
    assert!(sockets.iter().any(|inode| is_listed(&unix_sockets, inode)));
    for table in ["udp", "udp6", "tcp", "tcp6"]
        .map(|name| fs::read_to_string(format!("/proc/net/{name}")).unwrap_or_default())
    {
        assert!(!sockets.iter().any(|inode| is_listed(&table, inode)));
    }
}

#[test]
fn a_script_leaves_no_link_behind_and_revives_no_expiring_value() {
    let host = Host::new();
    let _node = host.serve("a wired=1");
    host.ok("peis set a:brief 2 --ttl 1h");
    let script =
        r#"for key in ["wired", "brief", "fresh"] { link("a:" + key, "b:x") } exit(0); throw"#;
    host.write("s.rhai", script);
    host.ok("peis run s.rhai");
    assert_eq!(host.ok("peis ls"), "a:wired = 1");
}

#[test]
fn a_value_from_a_pipe_or_a_file_gets_the_type_that_it_has() {
    let host = Host::new();
    let _node = host.serve("a");
    host.write("marked.json", "\u{feff}[1]");
    for (line, mime, value) in [
        ("echo 22 | peis set a:x --file -", "application/json", json!(22)),
        ("printf on | peis set a:x --file -", "text/plain", json!("on")),
        (r"printf '\0' | peis set a:x --file -", "application/octet-stream", json!("AA==")),
        ("peis set a:x --file marked.json", "application/json", json!([1])),
        ("peis set a:x 3 --mime 'Application/JSON; charset=utf-8'", "application/json", json!(3)),
    ] {
        host.ok(line);
        let tuple = host.json("peis get a:x --json");
        assert_eq!((tuple["mime"].as_str(), &tuple["value"]), (Some(mime), &value), "{line}");
    }
}
