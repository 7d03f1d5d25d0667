//! The plant sensor's real firmware, on an emulated Cortex-M3.

use std::io::Write;
use std::process::Stdio;

use crate::support::{Host, Running, eventually};

const RAM: usize = 0x2000_0000;
const RAM_BYTES: usize = 2000;
/// The pin of the lamp.
const PORT_F_0: usize = 0x4002_5004;
/// What the firmware fills its stack with at the start.
const PAINT: u8 = 0xCC;

struct Board(Running);

impl Board {
    fn monitor(&mut self, command: &str) {
        writeln!(self.0.child.stdin.as_ref().unwrap(), "{command}").unwrap();
    }

    fn is_lamp_on(&mut self) -> bool {
        self.monitor(&format!("xp /1wx {PORT_F_0:#x}"));
        self.0.expect(&format!("{PORT_F_0:016x}: 0x")).trim_end().ends_with('1')
    }
}

#[test]
#[ignore = "needs QEMU, and the firmware's path in PEIS_FIRMWARE"]
fn the_plant_sensor_is_read_switched_rewired_and_reset() {
    let (host, firmware) =
        (Host::new(), std::env::var("PEIS_FIRMWARE").expect("PEIS_FIRMWARE is set"));
    let mut qemu = host.command(&format!(
        "qemu-system-arm -machine lm3s6965evb -nic none -display none -monitor stdio -serial pty -kernel '{firmware}'"
    ));
    qemu.stdin(Stdio::piped());
    let mut board = Board(Running::from(qemu));
    let line = board.0.expect("/dev/pts/");
    let port = line.split_whitespace().find(|word| word.starts_with("/dev/pts/")).unwrap();
    let _gateway = host.start(&format!("peis gateway tiny --serial {port}"));
    let mut watch = host.start("peis watch 'plant:**'");
    watch.expect("plant:moisture = 5");

    for state in [true, false] {
        host.ok(&format!("peis set plant:lamp {state}"));
        assert_eq!(board.is_lamp_on(), state);
    }
    host.fails("peis set plant:lamp 7", 1, "the lamp takes true or false");
    host.fails("peis set plant:moisture 7", 1, "read-only");
    host.ok("peis rm plant:lamp");

    let _rooms = ["cellar lux=3.5", "porch lux=900"].map(|words| host.serve(words));
    for (room, is_dark) in [("cellar", true), ("porch", false), ("cellar", true)] {
        host.ok(&format!("peis link plant:in.daylight {room}:lux"));
        host.until("plant:dark", &is_dark.to_string());
        assert_eq!(board.is_lamp_on(), is_dark);
    }
    let lease = host.start("peis set plant:lamp false --lease");
    eventually("the lease puts the lamp out", || !board.is_lamp_on());
    drop(lease);
    eventually("its end lights it again", || board.is_lamp_on());
    let refusal = (0..10)
        .map(|it| host.run(&format!("peis set plant:note{it} 1")))
        .find(|it| it.status != Some(0));
    assert!(refusal.unwrap().err.contains("the device's table is full"));

    board.monitor(&format!("pmemsave {RAM:#x} {RAM_BYTES} \"ram\""));
    board.is_lamp_on();
    let spare =
        std::fs::read(host.path("ram")).unwrap()[8..].iter().take_while(|it| **it == PAINT).count();
    println!("the firmware has used {} bytes of RAM", RAM_BYTES - spare);
    assert!(spare >= 32, "an interrupt might not fit on the stack");

    board.monitor("system_reset");
    watch.expect("removed (owner-left)");
    watch.expect("plant:moisture = 5");
    assert!(!board.is_lamp_on());
    host.ok("peis set plant:lamp true");
    assert!(board.is_lamp_on());
}
