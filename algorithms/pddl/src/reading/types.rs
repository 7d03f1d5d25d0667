//! PDDL's hierarchy of types, which says what objects a typed variable can stand for.

use std::cell::RefCell;
use std::collections::BTreeSet;

use peis_files::{FileError, suggestion};

use super::syntax::Node;
use crate::model::{Object, Range};
use crate::{Map, Set};

const ROOT: &str = "object";

#[derive(Default)]
pub(super) struct Types {
    by_name: Map<String, Type>,
    /// The answers of [`Types::range`] so far, since many variables have the same type.
    ranges: RefCell<Map<Vec<usize>, Range>>,
}

#[derive(Default)]
struct Type {
    subtypes: Vec<usize>,
    objects: Vec<Object>,
}

/// The words of a type, or of `(either a b)`.
fn alternatives<'n, 'a>(kind: &'n Node<'a>) -> Result<&'n [Node<'a>], FileError> {
    match kind.as_word() {
        Some(_) => Ok(std::slice::from_ref(kind)),
        None if kind.form()?.0 == "either" => Ok(kind.form()?.1),
        None => Err(kind.error("a type is a name, or `(either ...)`")),
    }
}

impl Types {
    pub(super) fn new() -> Self {
        let mut types = Self::default();
        types.index(ROOT);
        types
    }

    fn index(&mut self, name: &str) -> usize {
        let entry = self.by_name.entry(name.into());
        let index = entry.index();
        entry.or_default();
        index
    }

    pub(super) fn declare(&mut self, name: &str, parent: Option<&Node>) -> Result<(), FileError> {
        let index = self.index(name);
        self.by_name[0].subtypes.push(index);
        for parent in parent.map_or(Ok(&[][..]), alternatives)? {
            let parent = self.index(parent.word()?);
            self.by_name[0].subtypes.push(parent);
            self.by_name[parent].subtypes.push(index);
        }
        Ok(())
    }

    pub(super) fn add_object(
        &mut self,
        object: Object,
        kind: Option<&Node>,
    ) -> Result<(), FileError> {
        self.resolve(kind)?.into_iter().for_each(|kind| self.by_name[kind].objects.push(object));
        Ok(())
    }

    /// The objects of a type and its subtypes. All objects must have been added.
    pub(super) fn range(&self, kind: Option<&Node>) -> Result<Range, FileError> {
        let gather = |kinds: &Vec<usize>| {
            let mut kinds = Set::from_iter(kinds.iter().copied());
            let mut objects = BTreeSet::new();
            let mut next = 0;
            while let Some(&kind) = kinds.get_index(next) {
                kinds.extend(&self.by_name[kind].subtypes);
                objects.extend(self.by_name[kind].objects.iter().copied());
                next += 1;
            }
            objects.into_iter().collect()
        };
        Ok(self.ranges.borrow_mut().entry(self.resolve(kind)?).or_insert_with_key(gather).clone())
    }

    fn resolve(&self, kind: Option<&Node>) -> Result<Vec<usize>, FileError> {
        let index = |node: &Node| {
            let name = node.word()?;
            self.by_name.get_index_of(name).ok_or_else(|| {
                let guess = suggestion(name, self.by_name.keys().map(String::as_str));
                node.error(format_args!("the type `{name}` is not declared{guess}"))
            })
        };
        kind.map_or(Ok(vec![0]), |kind| alternatives(kind)?.iter().map(index).collect())
    }
}
