//! Components that see only scans or pixels: global localization, people, and the way along a corridor.

mod corridor;
mod image;
mod localization;
mod people;

pub use peis_messages::Image;
use peis_schema::Component;

/// The components `fuzzy-localization`, `people` and `corridor`.
pub fn components() -> Vec<Component> {
    vec![
        Component::of::<localization::FuzzyLocalization>("fuzzy-localization"),
        Component::of::<people::People>("people"),
        Component::of::<corridor::Corridor>("corridor"),
    ]
}
