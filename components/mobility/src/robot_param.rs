//! The parameters `robot` and `size`, by which a component knows which robot it is part of.

use std::cell::RefCell;
use std::ops::RangeInclusive;
use std::sync::Arc;

use peis_files::TextFile;
use peis_messages::Robot;
use peis_messages::body::STANDARD_SIZE;
use peis_schema::{Declaration, Param, Step, Trouble};

/// The sizes, in metres, that the parameter `size` may have.
const SIZES: RangeInclusive<f64> = 0.1..=2.0;

/// The parameters `robot` and `size`.
pub struct RobotParam {
    file: Param<String>,
    size: Param<f64>,
    read: RefCell<Option<Result<Arc<Robot>, Trouble>>>,
}

impl RobotParam {
    /// Declares both.
    pub fn declare(it: &mut Declaration) -> Self {
        let size = it.param(
            "size",
            STANDARD_SIZE,
            "m",
            "the side of the square table, if no robot is named",
        );
        let about =
            "a robot file, or table, amigobot, roomba or turtlebot3; set it again to reload";
        Self { file: it.param("robot", String::new(), "", about), size, read: RefCell::default() }
    }

    /// The robot. Call it in every step, so that it notices when a parameter is written.
    pub fn get(&self, step: &Step) -> Result<Arc<Robot>, Trouble> {
        let mut read = self.read.borrow_mut();
        if step.changed(&self.file).is_some() || step.changed(&self.size).is_some() {
            *read = None;
        }
        let (file, size) = (&self.file, &self.size);
        read.get_or_insert_with(|| load(&step.param(file), step.param(size)).map(Arc::new)).clone()
    }
}

fn load(file: &str, size: f64) -> Result<Robot, Trouble> {
    // No path has a line break, and every robot file has.
    if file.contains('\n') {
        return Ok(Robot::parse(&TextFile::new("the parameter robot", file))?);
    }
    if !file.is_empty() {
        return Ok(Robot::load(file)?);
    }
    if SIZES.contains(&size) {
        return Ok(Robot::table(size));
    }
    let (least, most) = SIZES.into_inner();
    Err(Trouble::failed(format!("the size must be from {least} to {most} m, not {size}")))
}
