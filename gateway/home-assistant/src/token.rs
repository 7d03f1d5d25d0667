//! The access token, which no message may show.

use std::fmt;
use std::path::{Path, PathBuf};

use peis_files::TextFile;
use peis_gateway::GatewayError;

/// Home Assistant's own tokens have under 200 bytes.
const FILE_BYTES: u64 = 16 << 10;

#[derive(PartialEq)]
pub(crate) struct Token {
    secret: String,
    file: PathBuf,
}

impl Token {
    pub(crate) fn read(path: &Path) -> Result<Self, GatewayError> {
        // Every token starts like this, and the error for a missing file would print it.
        if path.to_string_lossy().starts_with("eyJ") && !path.exists() {
            let advice = "--token-file takes the name of a file with the token, not the token";
            return Err(GatewayError::Setting(advice.into()));
        }
        let file = TextFile::read_up_to(path, FILE_BYTES)?;
        match Vec::from_iter(file.text().split_whitespace())[..] {
            [secret] => Ok(Self { secret: secret.into(), file: path.into() }),
            [] => Err(file.error("holds no token").into()),
            _ => Err(file.error("must hold the token and nothing else").into()),
        }
    }

    /// Reads the file again, and says whether it now holds another token.
    pub(crate) fn renew(&mut self) -> bool {
        let newer = Self::read(&self.file).ok().filter(|newer| newer != self);
        newer.map(|newer| *self = newer).is_some()
    }

    pub(crate) fn secret(&self) -> &str {
        &self.secret
    }

    /// What to tell the user when Home Assistant rejects it.
    pub(crate) fn rejection(&self) -> String {
        format!(
            "it does not accept the token in {}; make a long-lived access token in your \
             Home Assistant profile, under Security",
            self.file.display()
        )
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the token in {}", self.file.display())
    }
}
