//! The keys of a map's YAML file, read so that every error names the key and its line.

use std::collections::BTreeMap;
use std::fmt::Display;

use peis_files::{FileError, TextFile, printable};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_saphyr::{NonFiniteFloatPolicy, Spanned, UserMessageFormatter};

#[derive(Deserialize)]
#[serde(untagged)]
enum Value {
    Flag(bool),
    Number(f64),
    Text(String),
    List(Vec<Value>),
    Other(IgnoredAny),
}

impl Value {
    /// ROS reads quoted numbers too.
    fn finite_number(&self) -> Option<f64> {
        let number = match self {
            Self::Number(number) => *number,
            Self::Text(text) => text.parse().ok()?,
            _ => return None,
        };
        number.is_finite().then_some(number)
    }
}

pub(super) struct Keys<'a> {
    file: &'a TextFile,
    values: BTreeMap<String, Spanned<Value>>,
}

impl<'a> Keys<'a> {
    pub(super) fn parse(file: &'a TextFile) -> Result<Self, FileError> {
        // NaN is let through here, to be refused by the name of its key.
        let options =
            serde_saphyr::options! { non_finite_float_policy: NonFiniteFloatPolicy::PassThrough };
        let text = file.text().trim_end().strip_suffix("\n---").unwrap_or(file.text());
        let values = serde_saphyr::from_str_with_options(text, options).map_err(|error| {
            let cause = error.without_snippet().render_with_formatter(&UserMessageFormatter);
            let whole = file.error(format!("is not a map's YAML file: {}", printable(&cause)));
            match error.location() {
                Some(place) => whole.at_line(place.line() as usize),
                None => whole,
            }
        })?;
        Ok(Self { file, values })
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.values.contains_key(key)
    }

    /// An error on the key's line.
    pub(super) fn error(&self, key: &str, cause: impl Display) -> FileError {
        let error = self.file.error(format!("`{key}` {}", printable(&cause.to_string())));
        match self.values.get(key) {
            Some(value) => error.at_line(value.referenced.line() as usize),
            None => error,
        }
    }

    pub(super) fn text(&self, key: &str) -> Result<&str, FileError> {
        match self.get(key)? {
            Value::Text(text) if !text.is_empty() => Ok(text),
            _ => Err(self.error(key, "must be a name")),
        }
    }

    pub(super) fn number(&self, key: &str) -> Result<f64, FileError> {
        self.get(key)?.finite_number().ok_or_else(|| self.error(key, "must be a finite number"))
    }

    pub(super) fn flag(&self, key: &str) -> Result<bool, FileError> {
        let value = self.get(key)?;
        match (value, value.finite_number()) {
            (Value::Flag(flag), _) => Ok(*flag),
            (_, Some(number)) if number.fract() == 0.0 => Ok(number != 0.0),
            _ => Err(self.error(key, "must be 0, 1, true or false")),
        }
    }

    pub(super) fn triple(&self, key: &str) -> Result<[f64; 3], FileError> {
        let numbers: Option<Vec<f64>> = match self.get(key)? {
            Value::List(items) => items.iter().map(Value::finite_number).collect(),
            _ => None,
        };
        numbers
            .and_then(|numbers| numbers.try_into().ok())
            .ok_or_else(|| self.error(key, "must be three finite numbers: [x, y, yaw]"))
    }

    fn get(&self, key: &str) -> Result<&Value, FileError> {
        self.values.get(key).map(|found| &found.value).ok_or_else(|| self.error(key, "is missing"))
    }
}
