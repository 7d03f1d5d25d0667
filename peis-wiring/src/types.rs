//! Whether the reader of a link can use what is at its end: a declared output, or a value.
//!
//! Each error continues a sentence that starts with the source, as in "base:sonar has no field x".

use peis_files::suggestion;
use peis_kernel::Value;
use peis_messages::PortType;
use serde_json::Value as Json;

/// The error is a fault's cause.
pub(crate) type Verdict = Result<(), String>;

/// Names that a hint lists.
const LISTED: usize = 12;

/// What the reader of a link asks for.
pub(crate) struct Reader<'a> {
    /// None if the link is no declared input.
    pub(crate) wanted: Option<&'a PortType>,
    pub(crate) field: Option<&'a str>,
    pub(crate) is_required: bool,
}

impl Reader<'_> {
    pub(crate) fn check_declared(&self, declared: &PortType) -> Verdict {
        let mut given = declared.clone();
        for part in self.parts() {
            given = given.field(part).map_err(|known| {
                no_field(part, &Vec::from_iter(known.iter().map(String::as_str)))
            })?;
        }
        let Some(wanted) = self.wanted else { return Ok(()) };
        wanted.check_source(&given).map_err(|mismatch| {
            let (given, wanted) = (declared.name(), wanted.name());
            let field = self.field.map(|field| format!("#{field}")).unwrap_or_default();
            format!("has the wrong type, {given}{field} in place of {wanted}: {mismatch}")
        })
    }

    pub(crate) fn check_value(&self, value: &Value) -> Verdict {
        if value.media_type().starts_with("image/") {
            return self.check_declared(&PortType::named("Image"));
        }
        // Other bytes, such as postcard, do not show their type.
        let Ok(whole) = value.decode::<Json>() else { return Ok(()) };
        let mut json = &whole;
        for part in self.parts() {
            let item = || json.get(part.parse::<usize>().ok()?);
            match json.get(part).or_else(item) {
                Some(inner) => json = inner,
                None => return self.check_missing_field(json, part),
            }
        }
        let Some(wanted) = self.wanted else { return Ok(()) };
        wanted.check(json).map_err(|mismatch| {
            let place = self.field.map(|field| format!(" in #{field}")).unwrap_or_default();
            format!("has the wrong type{place}: {mismatch}{}", self.fitting_fields(wanted, json))
        })
    }

    /// The commonest mistake is to link a device's whole report where one of its fields is meant.
    fn fitting_fields(&self, wanted: &PortType, value: &Json) -> String {
        let prefix = self.field.map(|field| format!("{field}.")).unwrap_or_default();
        let fields = value.as_object().into_iter().flatten();
        let fitting = fields.filter(|(_, field)| wanted.check(field).is_ok()).take(LISTED);
        match Vec::from_iter(fitting.map(|(name, _)| format!("#{prefix}{name}"))).join(" or ") {
            names if names.is_empty() => names,
            names => format!("; link to its field {names}"),
        }
    }

    /// A device may leave a field out of one report, and a list may be short just now.
    fn check_missing_field(&self, parent: &Json, name: &str) -> Verdict {
        match parent {
            Json::Null => Ok(()),
            Json::Array(_) if name.parse::<usize>().is_ok() => Ok(()),
            Json::Object(fields) => {
                let known = Vec::from_iter(fields.keys().map(String::as_str));
                let is_misspelt = !suggestion(name, known.iter().copied()).is_empty();
                if self.is_required || is_misspelt { Err(no_field(name, &known)) } else { Ok(()) }
            }
            _ => Err(no_field(name, &[])),
        }
    }

    fn parts(&self) -> impl Iterator<Item = &str> {
        self.field.into_iter().flat_map(|field| field.split('.'))
    }
}

fn no_field(name: &str, known: &[&str]) -> String {
    format!("has no field {name}{}", hint(name, known))
}

/// The name that was probably meant, or else those that there are.
pub(crate) fn hint(name: &str, known: &[&str]) -> String {
    let guess = suggestion(name, known.iter().copied());
    if !guess.is_empty() || known.is_empty() {
        return guess;
    }
    let more = if known.len() > LISTED { " and more" } else { "" };
    format!("; it has {}{more}", known[..known.len().min(LISTED)].join(", "))
}
