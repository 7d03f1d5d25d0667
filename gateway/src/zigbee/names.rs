//! The name of each device's node.
//!
//! Scripts, links and `--writable` all go by that name, so it must not depend on who happens to be
//! there at a start. A name that was given is therefore remembered, until the device is renamed.

use std::collections::{BTreeMap, BTreeSet};

use peis_kernel::{Name, limits};
use serde_json::{Map, Value as Json, json};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Of the stored form.
const VERSION: u64 = 1;
/// Past this many names, those of devices that are no longer listed are forgotten.
const MOST_REMEMBERED: usize = 4096;
/// Digits of a device's address in its suffix, unless that name is taken too.
const SHORT_SUFFIX: usize = 4;

/// The text in lower case, without accents, and with one `-` for each run of other characters that
/// a name cannot hold. None if that leaves no letter or digit.
pub(super) fn fold(text: &str) -> Option<String> {
    let (mut folded, mut is_in_run) = (String::new(), false);
    for letter in text.nfkd().filter(|it| !is_combining_mark(*it)).flat_map(char::to_lowercase) {
        let letter = match letter {
            // Unicode does not take these accents apart.
            'ø' => 'o',
            'ł' => 'l',
            'đ' => 'd',
            'ı' => 'i',
            other => other,
        };
        let is_allowed = letter.is_ascii_alphanumeric() || matches!(letter, '-' | '_');
        if is_allowed || !is_in_run {
            folded.push(if is_allowed { letter } else { '-' });
        }
        is_in_run = !is_allowed;
    }
    // A command line would take a name that starts with a dash for a flag.
    let has_letters = folded.contains(|it: char| it.is_ascii_alphanumeric());
    has_letters.then(|| folded.trim_start_matches('-').into())
}

/// A device or a group that needs a name.
pub(super) struct Applicant<'a> {
    pub(super) id: &'a str,
    pub(super) friendly_name: &'a str,
    /// One that is away keeps its name, whoever uses that meanwhile.
    pub(super) is_available: bool,
}

impl Applicant<'_> {
    fn wanted(&self) -> String {
        fold(self.friendly_name).unwrap_or_else(|| self.id.into())
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Given {
    /// What its friendly name folds to.
    pub(super) wanted: String,
    pub(super) node: Name,
}

impl Given {
    pub(super) fn has_suffix(&self) -> bool {
        self.wanted != self.node.as_str()
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Names(BTreeMap<String, Given>);

impl Names {
    /// Reads what [`Self::stored`] made.
    pub(super) fn restore(stored: &Json) -> Result<Self, String> {
        if stored["version"] != VERSION {
            return Err(format!(
                "it has version {}, and this peis reads {VERSION}",
                stored["version"]
            ));
        }
        let devices = stored["devices"].as_object().ok_or("it lists no devices")?;
        let read = |it: &Json| {
            Some(Given {
                wanted: it["wanted"].as_str()?.into(),
                node: it["node"].as_str()?.parse().ok()?,
            })
        };
        let given = devices.iter().map(|(id, it)| {
            Ok((id.clone(), read(it).ok_or_else(|| format!("the entry for {id} is malformed"))?))
        });
        given.collect::<Result<_, _>>().map(Self)
    }

    pub(super) fn stored(&self) -> Json {
        let entry = |(id, it): (&String, &Given)| {
            (id.clone(), json!({"wanted": it.wanted, "node": it.node}))
        };
        json!({"version": VERSION, "devices": Map::from_iter(self.0.iter().map(entry))})
    }

    pub(super) fn of(&self, id: &str) -> Option<&Given> {
        self.0.get(id)
    }

    /// Gives each applicant a name that is not `taken` and that no other has.
    pub(super) fn assign(&mut self, applicants: &[Applicant<'_>], taken: &BTreeSet<Name>) {
        let listed = BTreeMap::from_iter(applicants.iter().map(|it| (it.id, it)));
        let has_room = self.0.len() < MOST_REMEMBERED;
        self.0.retain(|id, given| match listed.get(id.as_str()) {
            Some(it) => {
                it.wanted() == given.wanted && !(it.is_available && taken.contains(&given.node))
            }
            // A device that is paired again gets its suffix back. A plain name is free for its successor.
            None => given.has_suffix() && has_room,
        });
        let mut used = BTreeSet::from_iter(self.0.values().map(|given| given.node.clone()));
        let mut newcomers =
            Vec::from_iter(applicants.iter().filter(|it| !self.0.contains_key(it.id)));
        // Of `lamp` and `Lamp`, the first has the better claim.
        newcomers.sort_by_cached_key(|it| (it.wanted() != it.friendly_name, it.id));
        for newcomer in newcomers {
            let wanted = newcomer.wanted();
            let free = candidates(&wanted, newcomer.id)
                .find(|it| !taken.contains(it) && !used.contains(it));
            if let Some(node) = free {
                used.insert(node.clone());
                self.0.insert(newcomer.id.into(), Given { wanted, node });
            }
        }
    }
}

/// The plain name if it is not too long, and then ever longer suffixes.
fn candidates<'a>(wanted: &'a str, id: &'a str) -> impl Iterator<Item = Name> + use<'a> {
    let short = match id.strip_prefix("0x") {
        Some(digits) => &digits[digits.len().saturating_sub(SHORT_SUFFIX)..],
        None => id,
    };
    let numbered = (2..limits::NODES).map(move |number| format!("{id}-{number}"));
    let suffixed = [short.to_string(), id.to_string()].into_iter().chain(numbered).map(|suffix| {
        let room = limits::NAME_BYTES.saturating_sub(suffix.len() + 1);
        format!("{}-{suffix}", wanted[..wanted.len().min(room)].trim_end_matches('-'))
    });
    [wanted.to_string()].into_iter().chain(suffixed).filter_map(|name| name.parse().ok())
}
