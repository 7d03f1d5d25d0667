//! Disks that fail, lie, hang and fill up.

use super::disk::Disk;
use super::{KEEPER, ready, set};
use crate::support::{Host, eventually};

#[test]
fn a_failing_disk_refuses_with_its_cause_and_a_short_write_is_completed() {
    let host = Host::new();
    let disk = Disk::new(&host);
    let mut keeper = ready(disk.start_keeper());
    disk.set_mode("short");
    host.ok(&set("k", "old"));
    let faults = [
        ("full", "refused: it cannot be kept", "the disk is full"),
        ("failing", "refused: it cannot be kept", "Input/output error"),
        ("sync-failing", "is unknown", "Input/output error"),
    ];
    for (mode, answer, cause) in faults {
        disk.set_mode(mode);
        let ran = host.run(&set("k", "new"));
        assert!(ran.status == Some(1) && ran.err.contains(answer), "{mode}: {ran:#?}");
        assert!(ran.err.contains(cause) || mode == "sync-failing", "{mode}: {ran:#?}");
        keeper.expect(cause);
        assert_eq!(host.ok("peis get keeper:k"), "old");
        host.ok(&set("plain.k", mode));

        disk.set_mode("short");
        host.ok(&set("other", mode));
        drop(keeper);
        disk.cut_power(Some(&mut fastrand::Rng::with_seed(0)));
        keeper = ready(disk.start_keeper());
        assert_eq!([host.ok("peis get keeper:k"), host.ok("peis get keeper:other")], ["old", mode]);
    }
    host.fails("peis get keeper:kernel.damaged-store", 1, "does not exist");
}

#[test]
fn a_torn_last_write_is_as_if_it_never_began() {
    let host = Host::new();
    let disk = Disk::new(&host);
    let mut keeper = ready(disk.start_keeper());
    host.ok(&set("k", "old"));
    disk.set_mode("torn");
    host.fails(&set("k", "new"), 1, "is unknown");
    assert_eq!(keeper.end(), None);
    let _keeper = ready(host.start(KEEPER));
    assert_eq!(host.ok("peis get keeper:k"), "old");
    host.fails("peis get keeper:kernel.damaged-store", 1, "does not exist");
    host.ok(&set("k", "new"));
}

#[test]
fn a_disk_that_lies_about_syncing_leaves_an_older_value_and_never_a_wrong_one() {
    let host = Host::new();
    let disk = Disk::new(&host);
    let commits = "state/default/keeper/commits";
    for seed in 0..3 {
        disk.erase();
        let keeper = ready(disk.start_keeper());
        host.ok(&set("k", "0"));
        disk.set_mode("lying");
        ["1", "2"].into_iter().for_each(|value| _ = host.ok(&set("k", value)));
        drop(keeper);
        disk.set_mode("honest");
        // The loss can be noticed only if this file has reached the disk.
        let count = host.read(commits);
        disk.cut_power((seed > 0).then_some(&mut fastrand::Rng::with_seed(seed)));
        host.write(commits, count);
        let keeper = ready(disk.start_keeper());
        let value = host.ok("peis get keeper:k");
        assert!(value == "0" || seed > 0 && ["1", "2"].contains(&&*value), "{value}");
        assert_eq!(keeper.said.iter().any(|it| it.contains("has lost its last")), value != "2");
        host.ok(&set("k", "3"));
    }
}

#[test]
fn a_stuck_disk_stalls_nothing_else_and_its_late_write_never_lands() {
    let host = Host::new();
    let disk = Disk::new(&host);
    let keeper = ready(disk.start_keeper());
    host.ok(&set("k", "old"));
    disk.set_mode("stuck");
    eventually("a write has reached the disk", || {
        host.fails("peis set keeper:k late --deadline 300ms", 1, "keeper");
        host.path("is-stuck").exists()
    });
    host.ok(&set("plain.k", "1"));
    assert_eq!([host.ok("peis get keeper:k"), host.ok("peis get keeper:plain.k")], ["old", "1"]);

    disk.set_mode("honest");
    host.ok(&set("other", "1"));
    assert_eq!(host.ok("peis get keeper:k"), "old");
    drop(keeper);
    disk.cut_power(None);
    let _keeper = ready(disk.start_keeper());
    assert_eq!(host.ok("peis get keeper:k"), "old");
}

#[test]
#[ignore = "needs root, for a tmpfs"]
fn a_full_disk_refuses_writes_and_still_gives_its_values_after_a_restart() {
    let host = Host::new();
    let mount = "mkdir state && mount -t tmpfs -o size=256k none state && echo ready";
    let holder = ready(host.start(&format!("unshare --mount sh -c '{mount} && exec sleep 3600'")));
    let inside = |line: &str| format!("nsenter --mount --wd --target {} {line}", holder.pid());
    let mut keeper = ready(host.start(&inside(KEEPER)));
    // More than the disk holds, were the log's room not used again.
    (0..40).for_each(|number| _ = host.ok(&set("k", &number.to_string())));
    host.write("large", vec![7; 300_000]);
    host.fails(&set("k", "--file large"), 1, "the disk is full");
    host.ok(&set("k", "small"));

    keeper.signal(rustix::process::Signal::TERM);
    assert_eq!(keeper.end(), Some(0));
    host.fails(&inside("cp large state/filling"), 1, "No space left");
    let keeper = ready(host.start(&inside(KEEPER)));
    assert_eq!(host.ok("peis get keeper:k"), "small");
    host.fails(&set("k", "--file large"), 1, "the disk is full");
    host.ok(&set("plain.k", "1"));

    host.ok(&inside("rm state/filling"));
    host.ok(&set("k", "again"));
    drop(keeper);
    let _keeper = ready(host.start(&inside(KEEPER)));
    assert_eq!(host.ok("peis get keeper:k"), "again");
    host.fails("peis get keeper:kernel.damaged-store", 1, "does not exist");
}
