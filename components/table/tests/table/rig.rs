//! Two rooms and a table with exact wheels, sonars and fixes. Any contact fails the test.

use peis_kernel::Value;
use peis_messages::body::{Body, PROXIMITY, RING, SonarKind};
use peis_messages::{Dock, Encoders, Fix, Motors, Places, Reading, Sonar};
use peis_navigation::{Beam, Footprint, Frame, Grid, Map, Occupancy, Point, Pose};
use peis_schema::{Ensemble, Job, TaskState};

const TICK: f64 = 0.02;
const CELL: f64 = 0.05;

/// A box, as left, bottom, right, top.
pub(crate) type Block = [f64; 4];

pub(crate) const START: Pose = Pose::new(1.0, 0.8, 0.0);
/// Fills the 0.8 m door between the rooms.
pub(crate) const DOOR: Block = [2.4, 1.1, 2.6, 1.9];
const WALLS: [Block; 2] = [[2.45, 0.0, 2.55, 1.1], [2.45, 1.9, 2.55, 3.0]];
/// In the north-east corner of the far room.
pub(crate) const CORNER: Dock =
    Dock::new(Pose::new(4.625, 2.575, 0.0), 0.7, 0.1).between(Some(0.15), None);

const WIRING: [(&str, &[(&str, &str)]); 7] = [
    ("base", &[("velocity", "safety:velocity")]),
    ("localization", &[("odometry", "base:odometry"), ("remembered", "table:pose")]),
    ("mapping", &[POSE, SONAR]),
    ("planner", &[POSE, EMPTY, OCCUPIED, ("goal", "table:goal")]),
    ("table", &[POSE, SONAR, EMPTY, OCCUPIED, HOLD, ("path", "planner:path")]),
    ("safety", &[SONAR, ("odometry", "base:odometry"), ("velocity", "table:velocity")]),
    ("lights", &[HOLD, ("state", "table:state")]),
];
const POSE: (&str, &str) = ("pose", "localization:pose");
const SONAR: (&str, &str) = ("sonar", "base:sonar");
const EMPTY: (&str, &str) = ("empty", "mapping:empty");
const OCCUPIED: (&str, &str) = ("occupied", "mapping:occupied");
const HOLD: (&str, &str) = ("hold", "safety:hold");

pub(crate) struct Rig {
    pub(crate) home: Ensemble,
    pub(crate) pose: Pose,
    pub(crate) has_fix: bool,
    free: Grid<bool>,
    wheels: Encoders,
    ticks: usize,
}

impl Rig {
    pub(crate) fn new() -> Self {
        let wheels = Encoders { left: 0.0, right: 0.0 };
        let (home, free) = (Ensemble::new(), free_cells(&[]));
        let mut rig = Self { home, pose: START, has_fix: true, free, wheels, ticks: 0 };
        for (name, _) in WIRING {
            rig.start(name);
        }
        rig.run_for(0.5);
        rig
    }

    pub(crate) fn start(&mut self, name: &str) {
        let kind = if name == "table" { "behavior" } else { name };
        let component = peis_table::components().into_iter().find(|it| it.name() == kind).unwrap();
        self.home.add(name, &component).unwrap();
        for (input, source) in WIRING.iter().find(|(node, _)| *node == name).unwrap().1 {
            self.home.link(&format!("{name}:in.{input}"), source).unwrap();
        }
        if name == "mapping" {
            self.give_map(&free_cells(&[]));
        }
        if name == "table" {
            self.believe_dock(CORNER);
        }
    }

    /// Puts what stands in the rooms into the table's map.
    pub(crate) fn believe_walls(&mut self) {
        self.give_map(&self.free.clone());
    }

    fn give_map(&mut self, free: &Grid<bool>) {
        let map: Map = free.map(|&free| if free { Occupancy::Free } else { Occupancy::Occupied });
        self.home.set("mapping:in.map", Value::postcard(&map).unwrap()).unwrap();
    }

    pub(crate) fn believe_dock(&mut self, dock: Dock) {
        let places = [("window".to_owned(), Point::new(4.0, 0.8))].into();
        let docks = [("corner".to_owned(), dock)].into();
        let mut known = Places::default();
        (known.places, known.docks) = (places, docks);
        self.set("table:in.places", &known);
    }

    /// Writes a tuple as JSON, unless its owner is down.
    pub(crate) fn set(&mut self, address: &str, value: &impl serde::Serialize) {
        self.home.set(address, Value::json(value).unwrap()).ok();
    }

    /// Puts things into the rooms that the table's map lacks, in place of any before.
    pub(crate) fn place(&mut self, things: &[Block]) {
        self.free = free_cells(things);
    }

    pub(crate) fn call(&mut self, task: &str, request: serde_json::Value) -> Job {
        let address = if task.contains(':') { task.to_owned() } else { format!("table:{task}") };
        self.home.call(&address, Value::json(&request).unwrap()).unwrap()
    }

    /// Runs until the job ends, which it must within four minutes. The error is its cause.
    pub(crate) fn outcome(&mut self, job: Job) -> Result<(), String> {
        let deadline = self.home.now() + 240.0;
        while self.home.now() < deadline {
            match self.home.state(job) {
                TaskState::Done { .. } => return Ok(()),
                TaskState::Failed { cause } => return Err(cause.clone()),
                _ => self.tick(),
            }
        }
        panic!("the task hangs, with the table at {:?}", self.pose);
    }

    pub(crate) fn perform(&mut self, task: &str, request: serde_json::Value) -> Result<(), String> {
        let job = self.call(task, request);
        self.outcome(job)
    }

    pub(crate) fn run_for(&mut self, seconds: f64) {
        (0..(seconds / TICK).round() as usize).for_each(|_| self.tick());
    }

    pub(crate) fn motors(&self) -> (f64, f64) {
        self.home.read::<Motors>("base:motors").map_or((0.0, 0.0), |it| (it.left, it.right))
    }

    pub(crate) fn distance_to(&self, x: f64, y: f64) -> f64 {
        self.pose.position().distance(Point::new(x, y))
    }

    fn tick(&mut self) {
        let (body, (left, right)) = (Body::default(), self.motors());
        self.pose = self
            .pose
            .advanced(left.midpoint(right) * TICK, (right - left) * TICK / body.wheelbase());
        let wheels = Encoders {
            left: self.wheels.left + left * TICK,
            right: self.wheels.right + right * TICK,
        };
        self.wheels = wheels;
        self.set("base:in.encoders", &wheels);
        if self.has_fix {
            self.set("localization:in.fix", &Fix::new(self.pose));
        }
        if self.ticks.is_multiple_of(5) {
            let ring = body.ring_mounts().map(|mount| self.reading(mount, RING));
            let proximity = body.proximity_mounts().map(|mount| self.reading(mount, PROXIMITY));
            self.set("base:in.echoes", &Sonar::new(ring, proximity));
            self.assert_no_contact(body);
        }
        self.ticks += 1;
        self.home.run_for(TICK);
    }

    fn reading(&self, mount: Pose, kind: SonarKind) -> Reading {
        let beam = Beam { pose: self.pose.compose(mount), width: kind.cone };
        let hits =
            (-5..=5).filter_map(|ray| beam.cast(&self.free, f64::from(ray) / 5.0, kind.max_range));
        match hits.reduce(f64::min) {
            Some(range) if range < kind.min_range => Reading::TooClose,
            Some(range) => Reading::Echo(range),
            None => Reading::NoEcho,
        }
    }

    fn assert_no_contact(&self, body: Body) {
        let (frame, outline) = (self.free.frame(), Footprint { half: body.half(), margin: 0.0 });
        for cell in frame.cells_near(self.pose.position(), body.size()).filter(|&it| !self.free[it])
        {
            let gap = outline.gap(self.pose.to_local(frame.centre(cell)));
            assert!(gap > CELL / 2.0, "contact at {:?} after {} s", self.pose, self.home.now());
        }
    }
}

fn free_cells(things: &[Block]) -> Grid<bool> {
    let frame = Frame::new(Pose::new(-CELL, -CELL, 0.0), CELL, 102, 62).unwrap();
    Grid::from_fn(frame, |cell| {
        let Point { x, y } = frame.centre(cell);
        let holds = |it: &Block| (it[0]..it[2]).contains(&x) && (it[1]..it[3]).contains(&y);
        holds(&[0.0, 0.0, 5.0, 3.0]) && !WALLS.iter().chain(things).any(holds)
    })
}
