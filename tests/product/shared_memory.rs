//! Heavy traffic on one host, which moves to shared memory.

use rustix::process::Signal;

use crate::support::{Host, Running, eventually};

fn shares_memory(process: &Running) -> bool {
    let maps = std::fs::read_to_string(format!("/proc/{}/maps", process.pid())).unwrap();
    maps.contains("peis-link")
}

fn heavy_reader(host: &Host) -> Running {
    let mut reader = host.start("peis watch camera:* --every");
    reader.expect("camera:mark");
    eventually("the reader has a lane", || {
        host.ok("peis set camera:image --file image.bin");
        shares_memory(&reader)
    });
    reader
}

#[test]
fn it_outlives_a_killed_reader_or_writer_and_ends_when_traffic_is_light() {
    let host = Host::new();
    host.write("image.bin", Vec::from_iter((0..9_000_000u32).map(|it| (it % 251) as u8)));
    let owner = host.serve("camera mark=0");

    let victim = heavy_reader(&host);
    victim.signal(Signal::STOP);
    host.ok("peis set camera:image --file image.bin");
    victim.signal(Signal::KILL);
    eventually("the owner lets go", || !shares_memory(&owner));
    host.ok("peis take camera:image > copy.bin");
    host.ok("cmp image.bin copy.bin");

    let mut reader = heavy_reader(&host);
    eventually("the idle link is back on its socket", || !shares_memory(&reader));
    host.ok("peis set camera:mark 1");
    reader.expect("camera:mark = 1");

    let mut reader = heavy_reader(&host);
    owner.signal(Signal::KILL);
    reader.expect("camera:mark removed (owner-left)");
    eventually("the reader lets go", || !shares_memory(&reader));
}
