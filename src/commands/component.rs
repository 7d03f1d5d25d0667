//! `peis component`: run a built-in component, or list them.

use peis_kernel::{JoinFlags, Key, Value};
use peis_schema::{Component, HostError, Settings};
use serde_json::json;

use crate::failure::{Failure, Outcome};
use crate::{arguments, joining, output};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The component to run; with none, they are listed
    #[arg(value_name = "NAME")]
    component: Option<String>,
    /// Print its inputs, outputs, parameters and tasks instead
    #[arg(long, requires = "component")]
    describe: bool,
    /// Wire an input, as in --input pose=localization:pose
    #[arg(long, value_name = "INPUT=TARGET", requires = "component", value_parser = input)]
    input: Vec<(Key, Value)>,
    /// Set a parameter, as in --param size=0.6
    #[arg(long, value_name = "NAME=VALUE", requires = "component", value_parser = arguments::assignment)]
    param: Vec<(Key, Value)>,
    /// Only check the settings, and print the verdict as JSON for a supervisor
    #[arg(long, requires = "component")]
    check: bool,
}

/// A pointer, or a constant if it is JSON.
fn input(text: &str) -> Result<(Key, Value), String> {
    let (key, value) = arguments::assignment(text)?;
    match value.as_str().filter(|_| value.media_type() == "text/plain") {
        Some(target) => {
            Ok((key, super::write::pointer(&target).map_err(|cause| cause.to_string())?))
        }
        None => Ok((key, value)),
    }
}

pub(crate) fn run(args: Args, flags: &JoinFlags) -> Outcome {
    let builtins = peis_scenario::builtins();
    let Some(name) = &args.component else {
        return builtins.iter().try_for_each(|builtin| {
            output::print(format_args!("{:<14} {}", builtin.name(), builtin.describe().summary))
        });
    };
    let mut settings = Settings::from_environment()?;
    args.input.into_iter().for_each(|(key, value)| settings.set(&format!("in.{key}"), value));
    args.param.into_iter().for_each(|(key, value)| settings.set(&format!("param.{key}"), value));
    let found =
        find(&builtins, name).and_then(|component| settings.check(component).map(|()| component));
    if args.check {
        output::print_json(&match &found {
            Ok(component) => json!({ "description": component.describe() }),
            Err(HostError::Setting { key, cause }) => {
                json!({ "fault": { "key": key, "cause": cause } })
            }
            Err(other) => json!({ "fault": { "key": "builtin", "cause": other.to_string() } }),
        })?;
        return found.map(drop).map_err(Failure::from);
    }
    let component = found?;
    if args.describe {
        return output::print(component.describe());
    }
    joining::until_stopped(flags.builder().default_name(component.name()), async |node| {
        Ok(component.run_on(node, &settings).await?)
    })
}

fn find<'a>(builtins: &'a [Component], name: &str) -> Result<&'a Component, HostError> {
    builtins.iter().find(|builtin| builtin.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
        let names: Vec<_> = builtins.iter().map(Component::name).collect();
        let cause = format!(
            "there is no built-in component {name}; there are {}{}",
            names.join(", "),
            peis_files::suggestion(name, names.clone())
        );
        HostError::Setting { key: "builtin".into(), cause }
    })
}
