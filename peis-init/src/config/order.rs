//! The order in which components start.

use std::collections::BTreeSet;

use peis_files::FileError;

use super::ComponentConfig;

pub(super) fn in_start_order(
    mut waiting: Vec<ComponentConfig>,
) -> Result<Vec<ComponentConfig>, FileError> {
    let (mut ordered, mut placed) = (Vec::new(), BTreeSet::new());
    while !waiting.is_empty() {
        let ready = |it: &ComponentConfig| it.after.iter().all(|other| placed.contains(other));
        let Some(next) = waiting.iter().position(ready) else {
            return Err(cycle_error(&waiting));
        };
        placed.insert(waiting[next].name.clone());
        ordered.push(waiting.remove(next));
    }
    Ok(ordered)
}

/// Walks `after` among components that all wait for one another, until one comes up twice.
fn cycle_error(stuck: &[ComponentConfig]) -> FileError {
    let (mut walk, mut at) = (Vec::new(), &stuck[0]);
    while !walk.contains(&at.name.as_str()) {
        walk.push(at.name.as_str());
        at = stuck.iter().find(|other| at.after.contains(&other.name)).unwrap_or(at);
    }
    let cycle: Vec<_> = walk.into_iter().skip_while(|name| *name != at.name.as_str()).collect();
    let cause = format!("`after` makes a cycle: {} -> {}", cycle.join(" -> "), at.name);
    at.error_at("", &cause)
}
