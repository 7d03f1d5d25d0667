//! The component `people`: tracks people in front of a stereo camera, and reads their interest and
//! gestures.

use std::path::Path;

use peis_files::TextFile;
use peis_schema::{Declaration, Input, Output, Param, Schema, Step, Trouble};
use peis_vision::{Calibration, HeadModel, Observed, PeopleTracker, imageops, rule_files};

use crate::Image;
use crate::picture_output::PictureOutput;

/// The interest from which someone is the camera's partner.
const INTERESTED: f64 = 0.55;
/// Seconds for which what was seen stands.
const LIFETIME: f64 = 1.5;

pub(crate) struct People {
    pair: Input<Image>,
    calibration: Input<Calibration>,
    heads: Input<HeadModel>,
    model_file: Param<String>,
    rules: Param<String>,
    people: Output<Vec<Observed>>,
    person: Output<Observed>,
    partner: Output<Observed>,
    picture_output: PictureOutput,
    model: Result<Option<HeadModel>, Trouble>,
    tracker: Option<(Calibration, Result<PeopleTracker, Trouble>)>,
    /// Why the last pair of pictures could not be used, if it could not.
    outcome: Result<(), Trouble>,
}

impl Schema for People {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Calibration>().uses::<HeadModel>().uses::<Observed>();
        it.summary("Tracks people in stereo pictures, and reads their interest and gestures")
            .period(0.05);
        Self {
            pair: it.media_input("pair", "the left and the right picture side by side, rectified"),
            calibration: it.input("calibration", "x, y, height, facing, tilt, view and baseline"),
            heads: it
                .input("heads", "optional: a model of head poses, unless the parameter names one"),
            model_file: it.param("model", String::new(), "", "a file from `peis vision train`"),
            rules: it.param(
                "rules",
                String::new(),
                "",
                "a folder with interest.rules or demand.rules",
            ),
            people: it.output("people", "everyone in view").expiring(LIFETIME),
            person: it
                .output("person", "who came last; absent if nobody is in view")
                .expiring(LIFETIME),
            partner: it
                .output("partner", "who is most interested, if anyone is")
                .expiring(LIFETIME),
            picture_output: PictureOutput::declare(
                it,
                "a box around each person: green if interested, blue if waving",
            ),
            model: Ok(None),
            tracker: None,
            outcome: Ok(()),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        if let Some(file) = step.changed(&self.model_file) {
            self.model = (!file.is_empty())
                .then(|| HeadModel::read(Path::new(&file)))
                .transpose()
                .map_err(Trouble::from);
        }
        self.tracker.take_if(|_| step.changed(&self.rules).is_some());
        let (model, calibration) =
            (self.model.as_ref().map_err(Trouble::clone)?, *step.require(&self.calibration)?);
        self.tracker.take_if(|(old, _)| *old != calibration);
        let (_, tracker) = self.tracker.get_or_insert_with(|| {
            (calibration, new_tracker(calibration, &step.param(&self.rules)))
        });
        let tracker = tracker.as_mut().map_err(|trouble| trouble.clone())?;
        let Some(pair) = step.fresh(&self.pair) else {
            return step.require(&self.pair).and(self.outcome.clone());
        };

        let (width, height) = (pair.0.width() / 2, pair.0.height());
        let [mut left, right] =
            [0, width].map(|start| imageops::crop_imm(&pair.0, start, 0, width, height).to_image());
        let heads = step.latest(&self.heads);
        let seen = tracker.see(&left, &right, pair.time(), model.as_ref().or(heads.as_deref()));
        self.outcome = seen.as_ref().map(drop).map_err(Trouble::waiting);
        let people = seen.map_err(Trouble::waiting)?;

        let partner = people
            .iter()
            .filter(|person| person.interest >= INTERESTED)
            .max_by(|a, b| a.interest.total_cmp(&b.interest));
        for (output, someone) in [(&self.person, people.last()), (&self.partner, partner)] {
            match someone {
                Some(someone) => step.write(output, someone),
                None => step.withdraw(output),
            }
        }
        step.write(&self.people, &people);
        self.picture_output.show(step, || {
            tracker.draw(&people, &mut left);
            left
        });
        Ok(())
    }
}

/// A tracker with the rule files of `folder`, and the built-in ones for those that it lacks.
fn new_tracker(calibration: Calibration, folder: &str) -> Result<PeopleTracker, Trouble> {
    if !folder.is_empty() && !Path::new(folder).is_dir() {
        return Err(peis_files::FileError::new(folder, "is no folder").into());
    }
    let [interest, demand] = rule_files().map(|(name, text)| match Path::new(folder).join(name) {
        own if !folder.is_empty() && own.exists() => TextFile::read(&own),
        _ => Ok(TextFile::new(name, text)),
    });
    Ok(PeopleTracker::new(calibration, [&interest?, &demand?])?)
}
