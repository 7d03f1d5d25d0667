//! The secret that the hosts of an ecology share, and its file.

use std::fs::{self, DirBuilder, File};
use std::io::{ErrorKind, Read, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::{env, fmt};

use ring::hkdf::{HKDF_SHA256, Salt};
use ring::rand::{SecureRandom, SystemRandom};

use crate::bad_path::is_bad_path;

const PREFIX: &str = "peis-key-v";
const VERSION: &str = "1";
/// More than a key takes in any encoding.
const FILE_BYTES: u64 = 1024;

/// An ecology key. Whoever holds it can read and write every tuple.
///
/// Its file is one line: `peis-key-v1:` and 64 hexadecimal digits.
#[derive(Clone)]
pub struct EcologyKey([u8; 32]);

/// What is wrong with a key file.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct KeyError {
    path: PathBuf,
    cause: String,
    may_pass: bool,
}

impl KeyError {
    /// Whether the system could not read the file just now, so that trying again may help.
    pub fn may_pass(&self) -> bool {
        self.may_pass
    }
}

impl EcologyKey {
    /// `peis/ecology.key` under `$XDG_CONFIG_HOME` or `~/.config`; none if the user has no home.
    pub fn default_path() -> Option<PathBuf> {
        let configured =
            env::var_os("XDG_CONFIG_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
        Some(
            configured.or_else(|| Some(env::home_dir()?.join(".config")))?.join("peis/ecology.key"),
        )
    }

    /// Makes a key, and writes it to a file that only this user can read. It never overwrites one.
    pub fn create(path: &Path) -> Result<Self, KeyError> {
        let failed = |cause: String| KeyError { path: path.into(), cause, may_pass: false };
        let mut secret = [0; 32];
        SystemRandom::new()
            .fill(&mut secret)
            .map_err(|_| failed("the system gives no random numbers".into()))?;
        if let Some(folder) = path.parent() {
            let made = DirBuilder::new().recursive(true).mode(0o700).create(folder);
            made.map_err(|cause| failed(format!("its folder cannot be made: {cause}")))?;
        }
        let mut file =
            File::options().write(true).create_new(true).mode(0o600).open(path).map_err(
                |cause| {
                    failed(match cause.kind() {
                        ErrorKind::AlreadyExists => {
                            "exists already, and a key is never overwritten".into()
                        }
                        _ => format!("cannot be written: {cause}"),
                    })
                },
            )?;
        let line = format!("{PREFIX}{VERSION}:{}\n", hex(&secret));
        file.write_all(line.as_bytes()).and_then(|()| file.sync_all()).map_err(|cause| {
            let _ = fs::remove_file(path);
            failed(format!("cannot be written: {cause}"))
        })?;
        Ok(Self(secret))
    }

    /// Reads a key's file.
    pub fn read(path: &Path) -> Result<Self, KeyError> {
        let failed = |cause: String| KeyError { path: path.into(), cause, may_pass: false };
        let mut bytes = Vec::new();
        File::open(path).and_then(|file| file.take(FILE_BYTES).read_to_end(&mut bytes)).map_err(
            |cause| match cause.kind() {
                ErrorKind::NotFound => failed(
                    "no such key file; copy it from another host, or run `peis key new`".into(),
                ),
                _ => KeyError {
                    may_pass: !is_bad_path(&cause),
                    ..failed(format!("the key cannot be read: {cause}"))
                },
            },
        )?;
        Self::parse(&bytes).map_err(failed)
    }

    fn parse(bytes: &[u8]) -> Result<Self, String> {
        // This drops what editors add: line ends, byte-order marks, the zeros of UTF-16.
        let text: String = bytes
            .iter()
            .filter(|byte| byte.is_ascii_graphic())
            .map(|byte| char::from(*byte))
            .collect();
        let parts = text.strip_prefix(PREFIX).and_then(|rest| rest.split_once(':'));
        let (version, digits) =
            parts.ok_or(format!("not an ecology key, which starts with {PREFIX}{VERSION}:"))?;
        if version != VERSION {
            return Err(format!(
                "the key has version {version}, and this release reads only {VERSION}"
            ));
        }
        let digits: Option<Vec<u32>> = digits.chars().map(|digit| digit.to_digit(16)).collect();
        let digits = digits.filter(|it| it.len() == 64);
        let digits = digits
            .ok_or("the key is damaged: it must have 64 hexadecimal digits; copy it again")?;
        Ok(Self(std::array::from_fn(|index| {
            (digits[2 * index] * 16 + digits[2 * index + 1]) as u8
        })))
    }

    /// Twelve digits by which people and nodes tell keys apart. They give nothing of the key away.
    pub fn fingerprint(&self) -> String {
        hex(&self.derive("fingerprint")[..6])
    }

    /// The secret for tiny devices. It gives nothing of the key away, so a stolen device opens no QUIC link.
    pub fn device_secret(&self) -> [u8; 32] {
        self.derive("tiny devices")
    }

    /// HKDF-SHA256, with the salt `peis-key-v1` and the purpose as info.
    pub(crate) fn derive(&self, purpose: &str) -> [u8; 32] {
        let (mut derived, info) = ([0; 32], [purpose.as_bytes()]);
        let extracted = Salt::new(HKDF_SHA256, b"peis-key-v1").extract(&self.0);
        let filled =
            extracted.expand(&info, HKDF_SHA256).and_then(|material| material.fill(&mut derived));
        filled.expect("32 bytes are one block of SHA-256");
        derived
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

impl fmt::Debug for EcologyKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "EcologyKey({})", self.fingerprint())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str =
        "peis-key-v1:000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f\n";

    #[test]
    fn a_version_1_key_opens_however_an_editor_saved_it() {
        let utf16 = [0xff, 0xfe].into_iter().chain(FILE.bytes().flat_map(|it| [it, 0])).collect();
        for bytes in [FILE.into(), format!("\u{feff}{}\r\n", FILE.trim()).into_bytes(), utf16] {
            assert_eq!(EcologyKey::parse(&bytes).unwrap().fingerprint(), "a52298edb5f8");
        }
    }

    #[test]
    fn a_damaged_or_newer_key_is_refused_with_the_cause() {
        let fault = |text: &str| EcologyKey::parse(text.as_bytes()).unwrap_err();
        assert!(fault("").starts_with("not an ecology key"));
        assert!(fault(&FILE[..70]).contains("damaged"));
        assert!(fault(&FILE.replace('a', "g")).contains("damaged"));
        assert!(fault(&FILE.replace("v1", "v2")).contains("version 2"));
    }
}
