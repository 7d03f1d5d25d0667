use std::fs::{self, File};
use std::io::Write;

use peis_tiny::serial::Decoder;
use rustix::fs::{OFlags, fcntl_setfl};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use super::mote::{Link, Mote, Wire};
use crate::support::Host;

/// Plugs in a board, whose port is the file `port`.
fn plug_in(host: &Host) -> Wire {
    let board = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&board).and_then(|()| unlockpt(&board)).unwrap();
    fcntl_setfl(&board, OFlags::NONBLOCK).unwrap();
    std::os::unix::fs::symlink(ptsname(&board, []).unwrap().to_str().unwrap(), host.path("port"))
        .unwrap();
    Wire(File::from(board), Decoder::new())
}

/// Hears nothing until it has called this often, as a board does while its boot loader runs.
struct Deaf(Wire, u32);

impl Link for Deaf {
    fn send(&mut self, frame: &peis_tiny::Frame) {
        self.1 = self.1.saturating_sub(1);
        self.0.send(frame);
    }

    fn receive(&mut self) -> Vec<Vec<u8>> {
        Some(self.0.receive()).filter(|_| self.1 == 0).unwrap_or_default()
    }
}

/// Report 27.
#[test]
fn boot_noise_seconds_of_deafness_and_unplugging_are_normal() {
    let host = Host::new();
    let mut gateway = host.start("peis gateway tiny --serial port --dtr off");
    gateway.expect("waiting for port");
    let mut watch = host.start("peis watch '*:round'");
    for round in 0..2 {
        let mut wire = plug_in(&host);
        if round == 0 {
            gateway.expect("port: DTR cannot be set");
        }
        gateway.expect("opened port");
        wire.0.write_all(b"ets Jan  8 2013,rst cause:2\r\n\xff\xfe\x00\x03\x01 no end").unwrap();
        let mote = Mote::start("board", 0, Deaf(wire, 11));
        mote.lock().node.set("round", round).unwrap();
        watch.expect(&format!("board:round = {round}"));
        host.ok("peis set board:lamp true");
        assert_eq!(mote.lock().diary.writes, ["lamp Some(Bool(true))"]);
        fs::remove_file(host.path("port")).unwrap();
        drop(mote);
        gateway.expect("lost port");
        watch.expect("board:round removed (owner-left)");
    }
}

#[test]
fn a_port_that_cannot_serve_is_named_with_the_cause() {
    let host = Host::new();
    host.write("notes", "text");
    host.fails("peis gateway tiny --serial notes", 1, "notes: not a serial port");
    host.fails("peis gateway tiny", 2, "--serial");
    let mut wire = plug_in(&host);
    let mut gateway = host.start("peis gateway tiny --serial port --baud 9600");
    gateway.expect("opened port");
    host.fails("peis gateway tiny --serial port", 1, "port: another program is using it");
    fcntl_setfl(&wire.0, OFlags::empty()).unwrap();
    wire.0.write_all(&[0xF8; 5000]).unwrap();
    gateway.expect("port gives only noise; is its speed 9600 baud?");
}
