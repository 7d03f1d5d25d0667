//! Parses PDDL's brackets into a tree of words and lists. Each node remembers its place in the
//! file, for error messages.

use std::fmt::Display;

use peis_files::{FileError, TextFile};

/// How deep lists may nest.
const MAX_DEPTH: usize = 100;

pub(super) struct Node<'a> {
    file: &'a TextFile,
    offset: usize,
    content: Content<'a>,
}

enum Content<'a> {
    /// In lower case.
    Word(String),
    List(Vec<Node<'a>>),
}

/// The file's outermost words and lists.
pub(super) fn parse(file: &TextFile) -> Result<Vec<Node<'_>>, FileError> {
    let (mut open, mut items) = (Vec::new(), Vec::new());
    let mut characters = file.text().char_indices().peekable();
    while let Some((offset, first)) = characters.next() {
        match first {
            ';' => while characters.next_if(|(_, it)| *it != '\n').is_some() {},
            '(' if open.len() == MAX_DEPTH => {
                return Err(file.error_at(offset, format!("lists nest more than {MAX_DEPTH} deep")));
            }
            '(' => open.push((offset, std::mem::take(&mut items))),
            ')' => {
                let (offset, outer) =
                    open.pop().ok_or_else(|| file.error_at(offset, "this `)` closes nothing"))?;
                let content = Content::List(std::mem::replace(&mut items, outer));
                items.push(Node { file, offset, content });
            }
            _ if first.is_whitespace() => {}
            _ => {
                let mut word = String::from(first);
                // No name starts with a dash, so `?x -block` gives a type.
                let is_dash =
                    first == '-' && characters.peek().is_some_and(|(_, it)| it.is_alphabetic());
                let continues = |(_, character): &(usize, char)| {
                    !is_dash && !character.is_whitespace() && !"();?".contains(*character)
                };
                word.extend(std::iter::from_fn(|| characters.next_if(continues)).map(|(_, it)| it));
                items.push(Node { file, offset, content: Content::Word(word.to_lowercase()) });
            }
        }
    }
    open.pop()
        .map_or(Ok(items), |(offset, _)| Err(file.error_at(offset, "this `(` is never closed")))
}

impl<'a> Node<'a> {
    pub(super) fn error(&self, cause: impl Display) -> FileError {
        self.file.error_at(self.offset, cause)
    }

    pub(super) fn unsupported(&self, feature: &str, word: &str) -> FileError {
        self.error(format_args!("{feature} (`{word}`) are not supported"))
    }

    pub(super) fn as_word(&self) -> Option<&str> {
        if let Content::Word(word) = &self.content { Some(word) } else { None }
    }

    pub(super) fn word(&self) -> Result<&str, FileError> {
        self.as_word().ok_or_else(|| self.error("expected a name, not a list"))
    }

    pub(super) fn list(&self) -> Result<&[Node<'a>], FileError> {
        match &self.content {
            Content::List(items) => Ok(items),
            Content::Word(word) => {
                Err(self.error(format_args!("expected a list in brackets, not `{word}`")))
            }
        }
    }

    /// A list's first word and the rest. The empty list counts as `(and)`.
    pub(super) fn form(&self) -> Result<(&str, &[Node<'a>]), FileError> {
        self.list()?.split_first().map_or(Ok(("and", &[])), |(head, rest)| Ok((head.word()?, rest)))
    }

    /// A list's first word, or the word itself.
    pub(super) fn head(&self) -> Result<&str, FileError> {
        self.as_word().map_or_else(|| self.form().map(|it| it.0), Ok)
    }

    /// What follows a list's first word, if that is so many items.
    pub(super) fn operands<const N: usize>(&self) -> Result<&[Node<'a>; N], FileError> {
        let (head, rest) = self.form()?;
        rest.try_into().map_err(|_| {
            self.error(format_args!("`{head}` takes {N}, but has {} parts", rest.len()))
        })
    }
}

/// Reads `a b - type c`: each item, with its type if it has one.
pub(super) fn typed<'n, 'a>(
    items: &'n [Node<'a>],
) -> Result<Vec<(&'n Node<'a>, Option<&'n Node<'a>>)>, FileError> {
    let (mut all, mut untyped, mut items) = (Vec::new(), Vec::new(), items.iter());
    while let Some(item) = items.next() {
        if item.as_word() == Some("-") {
            let kind = items.next().ok_or_else(|| item.error("a type must follow `-`"))?;
            all.extend(untyped.drain(..).map(|it| (it, Some(kind))));
        } else {
            untyped.push(item);
        }
    }
    all.extend(untyped.into_iter().map(|it| (it, None)));
    Ok(all)
}
