//! The whole stack in one value, for a program that has a robot's sensors and wheels in hand.

use peis_kernel::{IntoValue, Value};
use peis_messages::{
    Command, Estimate, Hazards, LaserScan, Map, Odometry, Places, Pose, Ranges, Velocity,
};
use peis_schema::{Ensemble, EnsembleError, Job, TaskState};

/// Each input, and the output that it reads.
const LINKS: [(&str, &str); 12] = [
    ("mapping:in.pose", "localization:pose"),
    ("planner:in.empty", "mapping:empty"),
    ("planner:in.occupied", "mapping:occupied"),
    ("planner:in.pose", "localization:pose"),
    ("planner:in.goal", "behavior:goal"),
    ("behavior:in.pose", "localization:pose"),
    ("behavior:in.empty", "mapping:empty"),
    ("behavior:in.occupied", "mapping:occupied"),
    ("behavior:in.path", "planner:path"),
    ("behavior:in.hold", "safety:hold"),
    ("safety:in.velocity", "behavior:velocity"),
    ("localization:in.remembered", "behavior:pose"),
];

/// The components of [`components`](crate::components), safety stage included, wired for one robot
/// and run in the caller's time.
///
/// For each moment: [`set_time`](Self::set_time), hand over what the sensors have measured, and
/// [`step`](Self::step). Do that ten times a second or more, or readings grow stale and it stands.
///
/// ```
/// use peis_messages::{LaserScan, Odometry, Point};
/// use peis_mobility::Onboard;
///
/// let mut robot = Onboard::without_map("turtlebot3")?;
/// robot.call("navigate", Point::new(2.0, 0.0))?;
/// let velocities = (0..20).map(|tick| {
///     robot.set_time(f64::from(tick) * 0.05);
///     robot.feed_odometry(&Odometry::default());
///     robot.feed_scan(&LaserScan::new(0.0, 1f64.to_radians(), vec![None; 360]));
///     robot.step()
/// });
/// assert!(velocities.last().is_some_and(|velocity| velocity.forward > 0.0));
/// # Ok::<(), peis_schema::EnsembleError>(())
/// ```
pub struct Onboard {
    ensemble: Ensemble,
    /// The caller's time at the first step.
    began: Option<f64>,
}

impl Onboard {
    /// For a robot that knows nothing of the world. Its goals are in the odometry's frame.
    ///
    /// `robot` is a file or a name, as for [`Robot::load`](peis_messages::Robot::load), or a file's
    /// whole text. With a bad one it stands, and [`hold`](Self::hold) says why.
    pub fn without_map(robot: &str) -> Result<Self, EnsembleError> {
        let mut onboard = Self::new(robot)?;
        onboard.ensemble.set("localization:param.mapless", true)?;
        onboard.ensemble.set("mapping:param.mapless", true)?;
        Ok(onboard)
    }

    /// For a robot on a known map, where it stands at about `start`.
    pub fn on_map(robot: &str, map: &Map, start: Pose) -> Result<Self, EnsembleError> {
        let mut onboard = Self::new(robot)?;
        onboard.ensemble.set("localization:in.map", Value::postcard(map)?)?;
        onboard.ensemble.link("mapping:in.map", "localization:in.map")?;
        onboard.ensemble.set("localization:in.start", start)?;
        Ok(onboard)
    }

    fn new(robot: &str) -> Result<Self, EnsembleError> {
        let mut ensemble = Ensemble::new();
        for component in crate::components() {
            ensemble.add(component.name(), &component)?;
            ensemble.set(&format!("{}:param.robot", component.name()), Value::json(robot)?)?;
        }
        for (input, output) in LINKS {
            ensemble.link(input, output)?;
        }
        ensemble.link("localization:in.odometry", "safety:in.odometry")?;
        ensemble.link("mapping:in.places", "behavior:in.places")?;
        for sensor in ["ranges", "scan", "hazards"] {
            for reader in ["localization", "mapping", "behavior"] {
                ensemble.link(&format!("{reader}:in.{sensor}"), &format!("safety:in.{sensor}"))?;
            }
        }
        Ok(Self { ensemble, began: None })
    }

    /// Sets the time in seconds, from any origin. A time that has passed already changes nothing.
    pub fn set_time(&mut self, seconds: f64) {
        if seconds.is_finite() {
            self.ensemble.skip_to(seconds - *self.began.get_or_insert(seconds));
        }
    }

    /// Hands over the base's dead reckoning.
    pub fn feed_odometry(&mut self, odometry: &Odometry) {
        self.feed("safety:in.odometry", Value::json(odometry).ok());
    }

    /// Hands over a scan of the lidar, in its own frame.
    pub fn feed_scan(&mut self, scan: &LaserScan) {
        // JSON would turn an invalid NaN into null, which says that the way is free.
        let mut scan = scan.clone();
        for range in scan.ranges.iter_mut().flatten().filter(|it| it.is_nan() || **it < 0.0) {
            *range = 0.0;
        }
        self.feed("safety:in.scan", Value::json(&scan).ok());
    }

    /// Hands over the readings of the sonars.
    pub fn feed_ranges(&mut self, ranges: &Ranges) {
        self.feed("safety:in.ranges", Value::json(ranges).ok());
    }

    /// Hands over what the bumpers and cliff sensors feel, also if that is nothing.
    pub fn feed_hazards(&mut self, hazards: &Hazards) {
        self.feed("safety:in.hazards", Value::json(hazards).ok());
    }

    /// Tells it the named places, the docks and the keep-out zones.
    pub fn set_places(&mut self, places: &Places) {
        self.feed("behavior:in.places", Value::json(places).ok());
    }

    fn feed(&mut self, input: &str, value: Option<Value>) {
        let value = value.expect("every message has a JSON form");
        self.ensemble.set(input, value).expect("the stack declares this input");
    }

    /// Runs the components that are due, and returns what the safety stage lets the wheels do.
    pub fn step(&mut self) -> Velocity {
        self.ensemble.step_due();
        let command = self.ensemble.read::<Command>("safety:velocity");
        command.map_or(Velocity::STOP, |command| command.velocity)
    }

    /// Calls a task of the component `behavior`, such as `navigate`, `dock` or `stop`.
    pub fn call(&mut self, task: &str, request: impl IntoValue) -> Result<Job, EnsembleError> {
        self.ensemble.call(&format!("behavior:{task}"), request)
    }

    /// How a call stands.
    pub fn state(&self, job: Job) -> &TaskState {
        self.ensemble.state(job)
    }

    /// Where the robot believes it is.
    pub fn estimate(&self) -> Option<Estimate> {
        self.ensemble.read("localization:pose")
    }

    /// Why the safety stage holds the robot, if it does.
    pub fn hold(&self) -> Option<String> {
        self.ensemble.read("safety:hold").flatten()
    }

    /// The components themselves, under their own names, to read their tuples or set parameters.
    pub fn ensemble(&mut self) -> &mut Ensemble {
        &mut self.ensemble
    }
}
