//! `peis vision`: disparities, and head poses.

use std::path::PathBuf;
use std::time::Instant;

use peis_files::{FileError, spare_inputs};
use peis_vision::{HeadModel, disparities, read_examples, read_picture, save_grey};

use crate::failure::Outcome;
use crate::output;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Match a rectified stereo pair
    Stereo {
        /// The left picture: PNG, JPEG, PGM or PPM
        left: PathBuf,
        /// The right picture
        right: PathBuf,
        /// Where the disparities go: 8-bit grey, times 4; 0 is unknown
        #[arg(long, value_name = "F.png")]
        out: PathBuf,
        /// How many to search: 16, 32, 48 or 64, which is the most that 8 bits can hold
        #[arg(long, value_name = "N", default_value_t = 64, value_parser = range)]
        disparities: usize,
        /// Leave what is occluded or unconfirmed unknown, and do not fill it from the background
        #[arg(long)]
        no_fill: bool,
    },
    /// Learn head poses from a folder of pictures named like ada_left_01.png
    Train {
        /// The folder; its subfolders are read too
        folder: PathBuf,
        /// Where the model goes
        #[arg(long, value_name = "F.json", required_unless_present = "check")]
        out: Option<PathBuf>,
        /// Leave each person out in turn, and print the share of their pictures that is judged right
        #[arg(long)]
        check: bool,
    },
    /// Print the head pose in each picture
    Pose {
        /// A model from `peis vision train`
        model: PathBuf,
        /// Pictures, framed as the model's were
        #[arg(required = true)]
        pictures: Vec<PathBuf>,
    },
}

fn range(text: &str) -> Result<usize, &'static str> {
    text.parse()
        .ok()
        .filter(|count| [16, 32, 48, 64].contains(count))
        .ok_or("expected 16, 32, 48 or 64")
}

pub(crate) fn run(command: Command) -> Outcome {
    match command {
        Command::Stereo { left, right, out, disparities: range, no_fill } => {
            spare_inputs(&[&out], &[left.clone(), right.clone()])?;
            let (pair, began) = ([read_picture(&left)?, read_picture(&right)?], Instant::now());
            let found = disparities(&pair[0], &pair[1], range)
                .map_err(|cause| FileError::new(&right, cause))?;
            let picture = if no_fill { found } else { found.filled() }.to_picture();
            output::note(format_args!("matched in {:.1} ms", 1e3 * began.elapsed().as_secs_f64()));
            Ok(save_grey(&out, &picture)?)
        }
        Command::Train { folder, out, check } => {
            let (examples, fault) =
                (read_examples(&folder)?, |cause| FileError::new(&folder, cause));
            output::note(format_args!("learning from {} pictures", examples.len()));
            out.map(|out| HeadModel::train(&examples).map_err(fault)?.save(&out)).transpose()?;
            let share =
                check.then(|| HeadModel::cross_validate(&examples)).transpose().map_err(fault)?;
            share.map_or(Ok(()), |share| {
                output::print(format_args!("{:.1}% right on people left out", 100.0 * share))
            })
        }
        Command::Pose { model, pictures } => {
            let model = HeadModel::read(&model)?;
            pictures.iter().try_for_each(|picture| {
                output::print(format_args!(
                    "{} {}",
                    model.classify(&read_picture(picture)?),
                    picture.display()
                ))
            })
        }
    }
}
