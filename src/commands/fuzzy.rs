//! `peis fuzzy`: try out rule files, and get the table's own to edit.

use std::path::{Path, PathBuf};

use clap::Subcommand;
use peis_files::{FileError, TextFile, write_whole};
use peis_fuzzy::Rules;

use crate::failure::{Failure, Outcome};
use crate::output;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Fire a file's rules on some inputs, and print the outputs
    Eval {
        /// A rule file
        rules: PathBuf,
        /// A value for each input
        #[arg(value_name = "NAME=VALUE", value_parser = assignment)]
        inputs: Vec<(String, f64)>,
        /// Print JSON, with null where no rule fires
        #[arg(long)]
        json: bool,
    },
    /// Write the table's rule files into a folder, to edit; files already there are kept
    Export {
        /// The folder, for the table's parameter `rules`
        dir: PathBuf,
    },
}

pub(crate) fn run(command: Command) -> Outcome {
    match command {
        Command::Eval { rules, inputs, json } => eval(&rules, &inputs, json),
        Command::Export { dir } => export(&dir),
    }
}

fn eval(file: &Path, inputs: &[(String, f64)], json: bool) -> Outcome {
    let rules = Rules::parse(&TextFile::read(file)?)?;
    let refuse = |cause: String| {
        let known = Vec::from_iter(rules.inputs()).join(", ");
        Failure::usage(format_args!("{cause}; the rules of {} read {known}", file.display()))
    };
    for (index, (name, _)) in inputs.iter().enumerate() {
        if !rules.declares_input(name) {
            return Err(refuse(format!("there is no input named {name}")));
        }
        if inputs[..index].iter().any(|(earlier, _)| earlier == name) {
            return Err(refuse(format!("the input {name} is given twice")));
        }
    }
    let given = Vec::from_iter(inputs.iter().map(|(name, value)| (name.as_str(), *value)));
    let outputs = rules.evaluate(&given).map_err(|error| refuse(error.to_string()))?;
    if json {
        let fields = outputs.iter().map(|(name, value)| (name.to_owned(), value.into()));
        return output::print_json(&serde_json::Map::from_iter(fields));
    }
    outputs.iter().try_for_each(|(name, value)| match value {
        Some(value) => output::print(format_args!("{name} = {value:.4}")),
        None => output::print(format_args!("{name}: no rule fires")),
    })
}

fn export(dir: &Path) -> Outcome {
    std::fs::create_dir_all(dir)
        .map_err(|error| FileError::from_io(dir, "cannot be made", &error))?;
    for (name, text) in peis_table::rule_files() {
        let path = dir.join(name);
        if path.exists() {
            output::note(format_args!("{} is already there, and stays", path.display()));
        } else {
            write_whole(&path, text.as_bytes())?;
            output::print(path.display())?;
        }
    }
    Ok(())
}

fn assignment(text: &str) -> Result<(String, f64), &'static str> {
    text.split_once('=')
        .and_then(|(name, value)| Some((name.trim().to_owned(), value.trim().parse().ok()?)))
        .filter(|(_, value): &(_, f64)| value.is_finite())
        .ok_or("expected a name and a finite number, such as D=-1.5")
}
