//! Parsers for the arguments that several commands share.

use std::time::Duration;

use clap::Command;
use peis_kernel::{Key, Value};
use peis_navigation::{Point, Pose, wrap_angle};

/// Lets each argument's parser judge a negative number, which would otherwise pass for a flag.
pub(crate) fn with_negative_numbers(command: Command) -> Command {
    command.allow_negative_numbers(true).mut_subcommands(with_negative_numbers)
}

/// Seconds, or a number with the unit `ms`, `s`, `m`, `h` or `d`.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    let units = [("ms", 0.001), ("s", 1.0), ("m", 60.0), ("h", 3600.0), ("d", 86_400.0), ("", 1.0)];
    let seconds = units
        .into_iter()
        .find_map(|(unit, seconds)| Some(text.strip_suffix(unit)?.parse::<f64>().ok()? * seconds));
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or_else(|| "a time is 0 or more seconds, or like 500ms or 2s".into())
}

/// A value as typed. It may be negative, but a mistyped flag is not taken for one.
pub(crate) fn value(text: &str) -> Result<String, String> {
    let looks_like_flag =
        text.strip_prefix("--").is_some_and(|rest| rest.starts_with(char::is_alphabetic));
    match looks_like_flag && !std::env::args_os().any(|argument| argument == "--") {
        true => Err("there is no such flag; to write it as a value, put -- before it".into()),
        false => Ok(text.into()),
    }
}

/// `KEY=VALUE`.
pub(crate) fn assignment(text: &str) -> Result<(Key, Value), String> {
    let (key, value) = text.split_once('=').ok_or("write it as KEY=VALUE")?;
    Ok((key.parse().map_err(|cause| format!("{cause}"))?, Value::json_or_text(value)))
}

/// Finite numbers between commas.
pub(crate) fn numbers<const N: usize>(text: &str) -> Option<[f64; N]> {
    let number = |part: &str| part.trim().parse().ok().filter(|it: &f64| it.is_finite());
    text.split(',').map(number).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// `X,Y,DEG`.
pub(crate) fn pose(text: &str) -> Result<Pose, &'static str> {
    let [x, y, degrees] = numbers(text).ok_or("expected three numbers, such as -1.5,2,90")?;
    Ok(Pose::new(x, y, wrap_angle(degrees.to_radians())))
}

/// `X,Y`.
pub(crate) fn point(text: &str) -> Result<Point, &'static str> {
    let [x, y] = numbers(text).ok_or("expected two numbers, such as -1.5,2")?;
    Ok(Point::new(x, y))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_seconds_or_carry_a_unit() {
        for (text, milliseconds) in
            [("2", 2000), ("0.25", 250), ("500ms", 500), ("2s", 2000), ("1m", 60_000)]
        {
            assert_eq!(duration(text), Ok(Duration::from_millis(milliseconds)));
        }
        for text in ["", "s", "-1", "nan", "inf", "1e400", "2 days"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }
}
