//! Turns a planned action into the call or the write that its spec names.

use peis_messages::Means;
use peis_pddl::Step as Action;
use peis_schema::{Order, Step};
use serde_json::Value as Json;

/// Starts an action. None if it is refused.
pub(super) fn carry_out(means: &Means, action: &Action, step: &mut Step) -> Option<Order> {
    let number = action.arguments.last().filter(|_| nearest(means).is_some());
    let fill = |template: &Json| substitute_in_json(template, action, number);
    match means {
        Means::Call { task, request, .. } => {
            Some(step.call(&substitute(task, action), fill(&request.clone().into())))
        }
        Means::Write { set, value, .. } => Some(step.set(&substitute(set, action), fill(value))),
        Means::Refused { .. } => None,
    }
}

/// The task that an action calls, if it is not a write.
pub(super) fn task(means: &Means, action: &Action) -> Option<String> {
    let Means::Call { task, .. } = means else { return None };
    Some(substitute(task, action).to_lowercase())
}

/// Seconds that the action's effects may take, if its spec says so.
pub(super) fn within(means: &Means) -> Option<f64> {
    let (Means::Call { within, .. } | Means::Write { within, .. }) = means else { return None };
    *within
}

/// What the action's last argument should be near to, if that is a number.
pub(super) fn nearest(means: &Means) -> Option<f64> {
    let (Means::Call { nearest, .. } | Means::Write { nearest, .. }) = means else { return None };
    *nearest
}

/// Replaces each `?parameter` in a text by the action's argument for it.
fn substitute(text: &str, action: &Action) -> String {
    let mut pieces = text.split('?');
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |whole, piece| {
        let (name, rest) = piece.split_at(
            piece
                .find(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter))
                .unwrap_or(piece.len()),
        );
        match action.arguments.iter().find(|(parameter, _)| parameter[1..] == name.to_lowercase()) {
            Some((_, object)) => whole + object + rest,
            None => whole + "?" + piece,
        }
    })
}

/// A string that is just the parameter in `number` becomes a JSON number.
fn substitute_in_json(template: &Json, action: &Action, number: Option<&(String, String)>) -> Json {
    let inner = |item| substitute_in_json(item, action, number);
    match template {
        Json::String(text) => number
            .filter(|(parameter, _)| text.eq_ignore_ascii_case(parameter))
            .and_then(|(_, object)| object.parse().ok().map(Json::Number))
            .unwrap_or_else(|| substitute(text, action).into()),
        Json::Array(items) => items.iter().map(inner).collect(),
        Json::Object(fields) => {
            fields.iter().map(|(key, item)| (key.clone(), inner(item))).collect()
        }
        other => other.clone(),
    }
}
