//! The commands of docs/your-robot.md, against an emulated Roomba that carries an emulated LD06.

use std::os::unix::fs::symlink;

use peis_messages::{Point, Velocity};

use crate::bench::Live;
use crate::devices::Cable;
use crate::devices::lidars::{Ld06, PILLAR};
use crate::devices::roomba::Roomba;
use crate::support::{Host, eventually};

const PAGE: &str = include_str!("../../docs/your-robot.md");
const ROOMBA_RADIUS: f64 = 0.174;

struct Hardware {
    base: Roomba,
    lidar: Ld06,
    cables: [Cable; 2],
    /// The fewest metres that there have been between the robot and the pillar.
    least_gap: f64,
}

impl Hardware {
    fn run_until(&mut self, now: f64) {
        self.cables[0].serve(&mut self.base, now, |_| {});
        self.lidar.view.pose = self.base.pose;
        self.cables[1].serve(&mut self.lidar, now, |_| {});
        let gap = self.base.pose.position().distance(PILLAR.0) - PILLAR.1 - ROOMBA_RADIUS;
        self.least_gap = self.least_gap.min(gap);
    }
}

#[test]
fn the_page_takes_a_roomba_around_a_pillar_to_its_goal() {
    let host = Host::new();
    symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/examples"), host.path("examples")).unwrap();
    let cables = ["ttyUSB0", "ttyUSB1"].map(|name| Cable::serial(host.path(name)));
    let (base, lidar) = (Roomba::new(), Ld06::default());
    let hardware = Hardware { base, lidar, cables, least_gap: f64::INFINITY };
    let hardware = Live::start(hardware, Hardware::run_until);

    let blocks = PAGE.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let mut _supervisor = None;
    for line in blocks.flat_map(str::lines) {
        if line == "peis init ecology.toml" {
            let own_ports = host.path("ttyUSB").display().to_string();
            host.write(
                "ecology.toml",
                host.read("ecology.toml").replace("/dev/ttyUSB", &own_ports),
            );
            _supervisor = Some(host.start(line));
        } else {
            host.ok(&format!("timeout 120 {line}"));
        }
    }
    eventually("it stands", || !hardware.get().base.is_moving());
    let pose = hardware.get().base.pose;
    let least_gap = hardware.get().least_gap;
    assert!(pose.position().distance(Point::new(2.2, 0.0)) < 0.2, "{pose:?}");
    assert!(least_gap > 0.0, "{least_gap}");
    the_emergency_stop_aborts_its_own_docking(&host, &hardware);
}

fn the_emergency_stop_aborts_its_own_docking(host: &Host, hardware: &Live<Hardware>) {
    hardware.get().base.dock = Some(Point::new(3.0, 0.0));
    hardware.get().base.strays = Some(Velocity { forward: 0.0, turn: 0.5 });
    // On a busy machine the driver may refuse or abort it first, for a late input.
    eventually("the stop has aborted a docking", || {
        host.ok("peis call robot:resume");
        let mut call = host.start("peis call base:dock");
        let mut has_begun = false;
        eventually("it docks, or will not", || {
            has_begun = hardware.get().base.is_seeking;
            has_begun || call.child.try_wait().unwrap().is_some()
        });
        host.ok("peis call robot:stop");
        call.end() == Some(1) && has_begun && call.said.concat().contains("emergency stop")
    });
    eventually("it stands", || !hardware.get().base.is_moving());
}
