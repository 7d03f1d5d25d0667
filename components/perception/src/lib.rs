//! Components that see only scans or pixels: global localization, people, and the way along a
//! corridor.

mod corridor;
mod localization;
mod people;
mod picture_output;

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
