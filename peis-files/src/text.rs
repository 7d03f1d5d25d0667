//! Reads text files as editors save them: in UTF-8 or UTF-16, and with any line ends. Every read
//! has a limit, so that a wrong path such as `/dev/zero` gives an error.

use std::borrow::Cow;
use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use crate::FileError;
use crate::spelling::with_suggestion;

/// The largest file of a kind that people write by hand. Parsing takes up to 100 times its size.
const HANDWRITTEN_BYTES: u64 = 1 << 20;

/// Reads a file of at most `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, FileError> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit.saturating_add(1)).read_to_end(&mut bytes))
        .map_err(|error| FileError::from_io(path, "cannot be read", &error))?;
    if bytes.len() as u64 > limit {
        let limit = match limit % (1 << 20) {
            0 => format!("{} MiB", limit >> 20),
            _ => format!("{limit} bytes"),
        };
        return Err(FileError::new(path, format!("is larger than the limit of {limit}")));
    }
    Ok(bytes)
}

/// A decoded text file that can turn a position into an error. Its lines end in `\n`.
#[derive(Debug, Clone)]
pub struct TextFile {
    path: PathBuf,
    text: String,
}

impl TextFile {
    /// Reads up to 1 MiB of UTF-8, or of UTF-16 with a byte-order mark, with any line ends.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::read_up_to(path, HANDWRITTEN_BYTES)
    }

    /// The same with another limit in bytes, for files that programs write.
    pub fn read_up_to(path: &Path, limit: u64) -> Result<Self, FileError> {
        let text = decode(path, &read_bytes(path, limit)?)?;
        Ok(Self::new(path, &text))
    }

    /// Text that is already in memory; `path` names it in errors.
    pub fn new(path: impl Into<PathBuf>, text: &str) -> Self {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        Self { path: path.into(), text }
    }

    /// Where the text came from.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Resolves a path written in this file against the file's folder.
    pub fn beside(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(relative)
    }

    /// An error about the whole file.
    pub fn error(&self, cause: impl Display) -> FileError {
        FileError::new(&self.path, cause)
    }

    /// An error on the line that holds this byte offset, such as the start of a `toml::Spanned`.
    pub fn error_at(&self, offset: usize, cause: impl Display) -> FileError {
        self.error(cause).at_line(self.line_at(offset))
    }

    /// The error of another file, which this one names at this byte offset.
    pub fn nested_error_at(&self, offset: usize, nested: &FileError) -> FileError {
        let mut error = self.error_at(offset, nested);
        error.may_pass = nested.may_pass;
        error
    }

    /// The line, counted from 1, that holds this byte offset.
    pub fn line_at(&self, offset: usize) -> usize {
        line_after(&self.text.as_bytes()[..offset.min(self.text.len())])
    }

    /// Parses the text as TOML.
    pub fn toml<T: DeserializeOwned>(&self) -> Result<T, FileError> {
        toml::from_str(&self.text).map_err(|error| match error.span() {
            Some(span) => self.error_at(span.start, with_suggestion(error.message().trim_end())),
            None => self.error(error.message().trim_end()),
        })
    }
}

/// The text as whole lines, each of them [`printable`].
pub fn printable_lines(text: &str) -> String {
    let lines = text.strip_suffix('\n').unwrap_or(text).split('\n');
    lines.map(|line| printable(line) + "\n").collect()
}

/// Spells out control characters, so that a terminal shows them and does not obey them.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.chars().any(char::is_control) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    Cow::Owned(shown)
}

/// The number, counted from 1, of the line on which these bytes end.
fn line_after(bytes: &[u8]) -> usize {
    1 + bytes.iter().filter(|&&byte| byte == b'\n').count()
}

fn decode(path: &Path, bytes: &[u8]) -> Result<String, FileError> {
    let utf16 = |body: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = body.as_chunks::<2>();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units)
            .ok()
            .filter(|_| rest.is_empty())
            .ok_or_else(|| FileError::new(path, "is marked as UTF-16 but is not; save it as UTF-8"))
    };
    let not_utf8 = |offset: usize| {
        FileError::new(path, "is not UTF-8 text; save it as UTF-8")
            .at_line(line_after(&bytes[..offset]))
    };
    let text = match bytes {
        [0x1f, 0x8b, ..] => {
            return Err(FileError::new(path, "is compressed; unpack it with gunzip"));
        }
        [0xff, 0xfe, body @ ..] => utf16(body, u16::from_le_bytes)?,
        [0xfe, 0xff, body @ ..] => utf16(body, u16::from_be_bytes)?,
        _ => str::from_utf8(bytes).map_err(|error| not_utf8(error.valid_up_to()))?.to_owned(),
    };
    if text.contains('\0') {
        return Err(not_utf8(bytes.iter().position(|&byte| byte == 0).unwrap_or(0)));
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<TextFile, FileError> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), bytes).unwrap();
        TextFile::read(file.path())
    }

    #[test]
    fn encodings_and_line_ends_read_alike() {
        let marked = "\u{feff}é = 1\r\nb\r\n";
        let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [marked.as_bytes(), &little, &big] {
            assert_eq!(read(bytes).unwrap().text(), "é = 1\nb\n");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        assert_eq!(read(b"a\n# caf\xe9\n").unwrap_err().line(), Some(2));
    }

    #[test]
    fn a_compressed_file_is_named_as_such() {
        assert!(read(b"\x1f\x8b\x08\0").unwrap_err().cause().contains("gunzip"));
    }

    #[test]
    fn toml_errors_name_the_line() {
        let error = TextFile::new("x.toml", "a = 1\nb = = 2\n").toml::<toml::Table>().unwrap_err();
        assert!(error.to_string().starts_with("x.toml:2: "), "{error}");
    }

    #[test]
    fn an_endless_file_is_refused() {
        let error = TextFile::read(Path::new("/dev/zero")).unwrap_err();
        assert_eq!(error.cause(), "is larger than the limit of 1 MiB");
    }

    #[test]
    fn escape_codes_are_spelled_out() {
        assert_eq!(printable("a\x1b[2Jé\n"), "a\\u{1b}[2Jé\\n");
    }
}
