//! The component `corridor`: drives along a corridor by an omnidirectional camera alone.

use peis_messages::Velocity;
use peis_schema::{Declaration, Input, Output, Param, Schema, Step, Trouble};
use peis_vision::{Mirror, OmniView, RgbImage};

use crate::Image;
use crate::picture_output::PictureOutput;

/// Seconds for which a picture is driven by.
const LIFETIME: f64 = 0.3;
/// A picture whose levels stray from their mean by less than this, of 255, shows nothing.
const LEAST_CONTRAST: f64 = 5.0;

pub(crate) struct Corridor {
    image: Input<Image>,
    mirror: Param<Mirror>,
    speed: Param<f64>,
    view: Output<OmniView>,
    velocity: Output<Velocity>,
    picture_output: PictureOutput,
    /// Why the last picture could not be driven by, if it could not.
    last_outcome: Result<(), Trouble>,
}

impl Schema for Corridor {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Mirror>().uses::<OmniView>();
        it.summary("Finds a corridor's direction and its obstacles in omnidirectional pictures")
            .period(0.05);
        Self {
            image: it.media_input("image", "the mirror, with ahead at the top"),
            mirror: it.param(
                "mirror",
                Mirror::default(),
                "",
                "its height, its rim, and the robot's radius",
            ),
            speed: it.param("speed", 0.4, "m/s", "how fast to drive where the way is clear"),
            view: it.output("view", "the corridor's heading, and what the visual sonars met"),
            velocity: it.output("velocity", "how to follow the corridor").expiring(LIFETIME),
            picture_output: PictureOutput::declare(
                it,
                "the visual sonars in yellow, and the heading in green",
            ),
            last_outcome: Ok(()),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let mirror = step.param(&self.mirror);
        if !(0.1..=5.0).contains(&mirror.height)
            || !(-20.0..=60.0).contains(&mirror.rim)
            || !(0.0..=2.0).contains(&mirror.body)
        {
            return Err(Trouble::failed(
                "a mirror needs a height of 0.1 to 5 m, a rim of -20° to 60°, and a body of up to 2 m",
            ));
        }
        let Some(image) = step.fresh(&self.image).filter(|image| image.age() < LIFETIME) else {
            return step.require(&self.image).and(self.last_outcome.clone());
        };
        // To the visual sonars a blank picture is all floor.
        self.last_outcome = check_contrast(&image.0);
        if self.last_outcome.is_err() {
            step.write(&self.velocity, &Velocity::STOP);
            return self.last_outcome.clone();
        }
        let view = mirror.look(&image.0);
        let (direction, free) = view.way(mirror.body);
        let facing = 1.0 - direction.abs() / 50f64.to_radians();
        let forward = (step.param(&self.speed) * facing).min(free).max(0.0);
        step.write(&self.velocity, &Velocity { forward, turn: (1.8 * direction).clamp(-1.2, 1.2) });
        step.write(&self.view, &view);
        self.picture_output.show(step, || {
            let mut picture = image.0.clone();
            mirror.draw(&view, &mut picture);
            picture
        });
        Ok(())
    }
}

/// Judges by a sample of the green channel.
fn check_contrast(picture: &RgbImage) -> Result<(), Trouble> {
    let levels = || picture.pixels().step_by(7).map(|pixel| f64::from(pixel[1]));
    let count = levels().count() as f64;
    let mean = levels().sum::<f64>() / count;
    let contrast = levels().map(|level| (level - mean).abs()).sum::<f64>() / count;
    let blank = || Trouble::waiting("the picture is blank: the camera is covered, or it is dark");
    (contrast >= LEAST_CONTRAST).then_some(()).ok_or_else(blank)
}
