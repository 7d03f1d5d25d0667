use std::time::Duration;

use peis_kernel::Error;
use peis_tiny::{Request, Value};
use rustix::process::Signal;

use super::mote::{Mote, Udp};
use crate::support::{Host, Running, eventually};

struct Site {
    host: Host,
    gateway: Running,
    address: String,
    secret: String,
}

impl Site {
    fn new() -> Self {
        let host = Host::new();
        let secret = host.ok("peis gateway secret");
        let mut gateway = host.start("peis gateway tiny --udp 127.0.0.1:0");
        let address = gateway.expect("listening on").replace("listening on ", "");
        Self { host, gateway, address, secret }
    }

    fn link(&self) -> Udp {
        Udp::new(&self.address, &self.secret)
    }

    fn mote(&self, name: &str) -> Mote {
        let mote = Mote::start(name, 1, self.link());
        mote.lock().node.set("up", true).unwrap();
        self.host.until(&format!("{name}:up"), "true");
        mote
    }
}

#[test]
fn udp_needs_a_key_and_a_device_needs_its_secret() {
    Host::new().fails("peis gateway tiny --udp 127.0.0.1:0", 2, "`peis gateway secret` makes one");
    let mut site = Site::new();
    assert_eq!(site.host.ok("peis gateway secret"), site.secret);
    let key = site.host.read("peis/devices.key");
    assert!(key.starts_with("peis-key-v1:") && !key.contains(&site.secret));
    let _stranger = Mote::start("stranger", 1, Udp::new(&site.address, &"0".repeat(64)));
    site.gateway.expect("127.0.0.1 does not hold the devices' secret");
    assert!(!site.host.ok("peis peers").contains("stranger"));
}

#[test]
fn a_tiny_node_is_a_node_like_any_other() {
    let site = Site::new();
    let (host, mote) = (&site.host, site.mote("mote"));
    let mut watch = host.start("peis watch 'mote:*' --every");
    watch.expect("synced");
    host.ok("peis set mote:count 1 --if-absent");
    host.fails("peis set mote:count 2 --if-absent", 1, "conflict");
    let tuple = host.json("peis get mote:count --json");
    assert!(tuple["writer"].as_str().unwrap().starts_with("set-"));
    host.ok(&format!("peis set mote:count 3 --if-version {}", tuple["version"]));
    assert_eq!(host.ok("peis take mote:count"), "3");
    host.fails("peis set mote:locked 1", 1, "refused: it is locked");
    host.fails(&format!("peis set mote:long {}", "x".repeat(200)), 1, "too long for the device");
    assert_eq!(
        mote.lock().diary.writes,
        ["count Some(Int(1))", "count Some(Int(3))", "count None"]
    );

    mote.lock().node.set_for("motion", true, 1500).unwrap();
    watch.expect("mote:motion removed (expired)");
    let lease = host.start("peis set mote:motor on --lease");
    watch.expect("mote:motor = on");
    drop(lease);
    mote.expect("Lost(\"motor\", WriterLeft)");
    drop(mote);
    watch.expect("mote:up removed (owner-left)");
}

#[test]
fn a_tiny_node_reads_writes_watches_and_is_rewired() {
    let site = Site::new();
    let (host, mote) = (&site.host, site.mote("mote"));
    let [_hall, attic] = ["hall lux=10 secret=1", "attic lux=2.5"].map(|words| host.serve(words));
    let input = mote.lock().node.follow("in.lux").unwrap();
    mote.expect("Synced");
    host.ok("peis link mote:in.lux hall:lux");
    mote.expect("\"hall:lux\", Int(10)");
    host.ok("peis link mote:in.lux attic:lux");
    mote.expect("\"hall:lux\", Rewired");
    mote.expect("\"attic:lux\", Float(2.5)");
    assert_eq!(mote.lock().node.value(input), Some(Value::Float(2.5)));
    drop(attic);
    mote.expect("\"attic:lux\", OwnerLeft");
    assert_eq!(mote.lock().node.get("hall:secret"), None);

    host.ok("peis link mote:out.heat hall:heat");
    for (request, outcome) in [
        (Request::set("out.heat", 21).follow(), "Committed"),
        (Request::set("hall:heat", 5).if_absent(), "Conflict"),
        (Request::take("hall:heat"), "Found(Int(21))"),
        (Request::get("hall:heat"), "NotFound"),
        (Request::set("attic:lux", 1), "OwnerAbsent"),
        (Request::set("hall:kernel.name", 1), "Refused(\"kernel.* is read-only\")"),
        (Request::set("out.unwired", 1).follow(), "the device's own"),
        (Request::delete("no such:key"), "not a valid address"),
    ] {
        mote.lock().node.request(request.deadline(30_000)).unwrap();
        mote.expect(outcome);
    }
    mote.lock().node.watch("bad pattern").unwrap();
    mote.expect("Missed");
}

#[test]
fn a_sleeper_keeps_its_tuples_and_refuses_writes() {
    let site = Site::new();
    let (host, mote) = (&site.host, site.mote("mote"));
    let witness = site.mote("witness");
    mote.lock().node.sleep(600_000).unwrap();
    eventually("it sleeps", || mote.lock().node.is_asleep());
    drop(witness);
    eventually("a device that is silent for as long is gone", || {
        host.run("peis get witness:up").status == Some(1)
    });
    assert_eq!(host.ok("peis get mote:up"), "true");
    host.fails("peis set mote:lamp true", 1, "the device is asleep");
    mote.lock().node.wake();
    eventually("it is back", || mote.lock().node.is_online());
    host.ok("peis set mote:lamp false");
    assert_eq!(mote.lock().diary.writes, ["lamp Some(Bool(false))"]);
}

#[test]
fn a_device_cannot_take_a_live_nodes_name_and_gets_it_when_that_leaves() {
    let mut site = Site::new();
    let holder = site.host.serve("mote");
    let mote = Mote::start("mote", 1, site.link());
    mote.lock().node.set("up", true).unwrap();
    site.gateway.expect("the device mote cannot join: the name mote is taken");
    drop(holder);
    site.host.until("mote:up", "true");
}

/// Report 24.
#[test]
fn restarting_the_gateway_and_the_device_switches_nothing() {
    let mut site = Site::new();
    let mote = site.mote("mote");
    site.host.ok("peis set mote:relay true");
    site.gateway.signal(Signal::TERM);
    assert_eq!(site.gateway.end(), Some(0));
    site.host.fails("peis set mote:relay false", 1, "absent");
    site.gateway = site.host.start(&format!("peis gateway tiny --udp {}", site.address));
    site.host.until("mote:relay", "true");
    assert_eq!(mote.lock().diary.writes.len(), 1);
    drop(mote);
    let mote = Mote::start("mote", 2, site.link());
    mote.lock().node.set("up", 2).unwrap();
    site.host.until("mote:up", "2");
    site.host.fails("peis get mote:relay", 1, "does not exist");
    assert!(mote.lock().diary.writes.is_empty());
}

#[tokio::test]
async fn over_a_bad_radio_every_answer_is_true() {
    let site = Site::new();
    let mut link = site.link();
    link.trouble = 0.2;
    let mote = Mote::start("mote", 1, link);
    let joining = peis_kernel::Node::builder().runtime_dir(site.host.path("run")).local_only();
    let node = joining.on_own_thread().join().await.unwrap();
    let mut answers = Vec::new();
    for number in 0..40 {
        let write = node.set("mote:n", number).wait(Duration::from_secs(60));
        answers.push(
            write.deadline(Duration::from_millis(if number % 2 == 0 { 5000 } else { 80 })).await,
        );
    }
    eventually("a last write is committed", || {
        site.host.run("peis set mote:last 1").status == Some(0)
    });
    let writes = mote.lock().diary.writes.clone();
    let mut applied = writes.iter().filter(|it| it.starts_with("n ")).peekable();
    for (number, answer) in answers.iter().enumerate() {
        let landed = applied.next_if(|it| **it == format!("n Some(Int({number}))")).is_some();
        assert!(
            matches!(answer, Err(Error::OutcomeUnknown(_))) || landed == answer.is_ok(),
            "{number}: {answer:?}"
        );
    }
    assert_eq!(applied.next(), None);
    assert!(answers.iter().any(Result::is_ok));
    let last = mote.lock().node.get("n").and_then(Value::as_f32).unwrap();
    site.host.until("mote:n", &last.to_string());
}
