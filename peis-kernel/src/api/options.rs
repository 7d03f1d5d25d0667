//! The options for joining: as given, and once the environment has filled the gaps.

use std::env;
use std::ffi::OsString;
use std::net::{Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use uuid::Uuid;

use super::open_files;
use crate::driver::quic::NetworkOptions;
use crate::driver::rendezvous::{self, Label, RuntimeDir};
use crate::{EcologyKey, JoinError, Name, RunId};

/// In place of a key file's path.
const NO_KEY: &str = "none";

/// What the program has set on its builder.
#[derive(Debug, Clone, Default)]
pub(crate) struct GivenOptions {
    pub(crate) name: Option<String>,
    pub(crate) default_name: Option<String>,
    pub(crate) ecology: Option<String>,
    pub(crate) runtime_dir: Option<PathBuf>,
    pub(crate) device: Option<String>,
    pub(crate) key_file: Option<PathBuf>,
    pub(crate) listen: Option<String>,
    pub(crate) connect: Vec<String>,
    pub(crate) has_no_mdns: bool,
    pub(crate) is_local_only: bool,
    pub(crate) is_time_master: bool,
    pub(crate) is_tool: bool,
    pub(crate) takes_any_port: bool,
    pub(crate) is_leaf: bool,
    pub(crate) has_own_thread: bool,
    #[cfg(feature = "keep")]
    pub(crate) keep: Vec<String>,
    #[cfg(feature = "keep")]
    pub(crate) state_dir: Option<PathBuf>,
}

/// The options, complete and checked.
pub(crate) struct Options {
    pub(crate) name: Name,
    pub(crate) label: Label,
    pub(crate) runtime_dir: RuntimeDir,
    pub(crate) device: Option<String>,
    /// None without a key.
    pub(crate) network: Option<NetworkOptions>,
    pub(crate) is_time_master: bool,
    pub(crate) is_leaf: bool,
    pub(crate) has_own_thread: bool,
    #[cfg(feature = "keep")]
    pub(crate) keep: Option<super::keeping::KeepOptions>,
}

impl Options {
    /// 48 bits; see [`Node::ecology_id`](crate::Node::ecology_id).
    pub(crate) fn ecology_id(&self) -> u64 {
        let Label { ecology, fingerprint } = &self.label;
        let mut text = format!("{ecology}/{fingerprint}");
        if self.network.is_none() {
            let machine = std::fs::read_to_string("/etc/machine-id").unwrap_or_default();
            let folder = match &self.runtime_dir {
                RuntimeDir::Given(path) => path.canonicalize().unwrap_or_default(),
                // The default moves at login and logout, but is one user's.
                RuntimeDir::Default { .. } => rendezvous::in_tmp(),
            };
            text += &format!("/{}/{}/{}", machine.trim(), rendezvous::hostname(), folder.display());
        }
        Uuid::new_v5(&Uuid::NAMESPACE_OID, text.as_bytes()).as_u64_pair().0 >> 16
    }
}

pub(super) fn raw_variable(name: &str) -> Option<OsString> {
    env::var_os(name).filter(|value| !value.is_empty())
}

fn variable(name: &str) -> Option<String> {
    raw_variable(name).map(|value| value.to_string_lossy().into_owned())
}

fn is_switched_on(name: &str) -> bool {
    variable(name)
        .is_some_and(|value| !["0", "false", "no", "off"].contains(&&*value.to_ascii_lowercase()))
}

impl GivenOptions {
    pub(crate) fn resolve(&self) -> Result<Options, JoinError> {
        open_files::require_spare().map_err(JoinError::OpenFiles)?;
        let ecology = self.chosen_ecology()?;
        let name =
            self.chosen_name().unwrap_or_else(|| format!("node-{:?}", RunId::random())).parse()?;
        let network = self.network()?;
        let fingerprint = network.as_ref().map(|it| it.key.fingerprint()).unwrap_or_default();
        let runtime_dir = match self.chosen_runtime_dir() {
            Some(path) => RuntimeDir::Given(
                std::path::absolute(&path)
                    .map_err(|cause| JoinError::RuntimeDir { path, cause })?,
            ),
            None => {
                RuntimeDir::Default { session: raw_variable("XDG_RUNTIME_DIR").map(Into::into) }
            }
        };
        Ok(Options {
            name,
            label: Label { ecology, fingerprint },
            runtime_dir,
            device: self.device.clone().or_else(|| variable("PEIS_DEVICE")),
            network,
            is_time_master: self.is_time_master || is_switched_on("PEIS_TIME_MASTER"),
            is_leaf: self.is_leaf,
            has_own_thread: self.has_own_thread,
            #[cfg(feature = "keep")]
            keep: self.keep_options()?,
        })
    }

    pub(super) fn chosen_ecology(&self) -> Result<Name, JoinError> {
        let ecology = self.ecology.clone().or_else(|| variable("PEIS_ECOLOGY"));
        Ok(ecology.as_deref().unwrap_or("default").parse()?)
    }

    pub(crate) fn chosen_name(&self) -> Option<String> {
        let from_environment = || variable("PEIS_NAME").filter(|_| !self.is_leaf);
        self.name.clone().or_else(from_environment).or_else(|| self.default_name.clone())
    }

    fn chosen_runtime_dir(&self) -> Option<PathBuf> {
        self.runtime_dir.clone().or_else(|| raw_variable("PEIS_RUNTIME_DIR").map(Into::into))
    }

    /// A file that is named must be there; the default one need not.
    pub(crate) fn chosen_key_file(&self) -> Option<PathBuf> {
        let named = self.key_file.clone().or_else(|| raw_variable("PEIS_KEY_FILE").map(Into::into));
        let default = || EcologyKey::default_path().filter(|path| path.symlink_metadata().is_ok());
        named.or_else(default).filter(|path| path.as_os_str() != NO_KEY)
    }

    fn network(&self) -> Result<Option<NetworkOptions>, JoinError> {
        if self.is_local_only {
            let asks_for_network = self.listen.is_some() || !self.connect.is_empty();
            return if asks_for_network { Err(JoinError::NoKey) } else { Ok(None) };
        }
        let lists = if self.connect.is_empty() {
            variable("PEIS_CONNECT")
        } else {
            Some(self.connect.join(","))
        };
        let connect = lists
            .iter()
            .flat_map(|list| list.split(','))
            .map(str::trim)
            .filter(|it| !it.is_empty());
        let connect: Vec<String> = connect.map(dialled_address).collect::<Result<_, _>>()?;
        let listen = self.listen.clone().or_else(|| variable("PEIS_LISTEN"));
        let Some(key_file) = self.chosen_key_file() else {
            return if listen.is_none() && connect.is_empty() {
                Ok(None)
            } else {
                Err(JoinError::NoKey)
            };
        };
        let mut listen = listening_address(listen.as_deref().unwrap_or("0").trim())?;
        if self.is_leaf || self.takes_any_port || self.is_tool && self.listen.is_none() {
            listen.set_port(0);
        }
        let uses_mdns =
            !(self.has_no_mdns || is_switched_on("PEIS_NO_MDNS") || listen.ip().is_loopback());
        Ok(Some(NetworkOptions { key: EcologyKey::read(&key_file)?, listen, connect, uses_mdns }))
    }

    pub(crate) fn environment(&self) -> Vec<(&'static str, OsString)> {
        let absolute = |path: PathBuf| std::path::absolute(&path).unwrap_or(path).into();
        let network = self.network().ok().flatten();
        let settings = [
            ("PEIS_ECOLOGY", self.ecology.clone().map(Into::into)),
            ("PEIS_RUNTIME_DIR", self.chosen_runtime_dir().map(absolute)),
            // A key that is made later must not split the children from their parent.
            (
                "PEIS_KEY_FILE",
                Some(network.as_ref().and(self.chosen_key_file()).map_or(NO_KEY.into(), absolute)),
            ),
            (
                "PEIS_CONNECT",
                Some(network.as_ref().map(|it| it.connect.join(",")).unwrap_or_default().into()),
            ),
            ("PEIS_NO_MDNS", network.filter(|it| !it.uses_mdns).map(|_| "1".into())),
        ];
        settings.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }
}

/// Checks the form only: a name that does not resolve now may do so later.
fn dialled_address(text: &str) -> Result<String, JoinError> {
    let is_host_name = |host: &str| {
        !host.is_empty()
            && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
    };
    let is_valid = text.rsplit_once(':').is_some_and(|(host, port)| {
        port.parse::<u16>().is_ok_and(|port| port > 0)
            && (is_host_name(host) || text.parse::<SocketAddr>().is_ok())
    });
    if is_valid { Ok(text.into()) } else { Err(JoinError::Address(text.into())) }
}

fn listening_address(text: &str) -> Result<SocketAddr, JoinError> {
    if let Ok(port) = text.strip_prefix(':').unwrap_or(text).parse() {
        return Ok(SocketAddr::new(Ipv6Addr::UNSPECIFIED.into(), port));
    }
    let malformed = || JoinError::Address(text.into());
    match text.to_socket_addrs() {
        Ok(found) => found.min_by_key(SocketAddr::is_ipv6).ok_or_else(malformed),
        // The name may resolve later, as when the network is not up yet.
        Err(cause) if dialled_address(text).is_ok() => {
            Err(JoinError::Listen { address: text.into(), cause })
        }
        Err(_) => Err(malformed()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_need_a_host_and_a_port() {
        for good in ["robot.local:7447", "192.0.2.1:1", "[::1]:7447", "[fe80::1%2]:7447"] {
            assert_eq!(dialled_address(good).unwrap(), good);
        }
        for bad in
            ["robot", ":7447", "robot:0", "robot:70000", "::1:7447", "quic://robot:7447", "a b:1"]
        {
            assert!(dialled_address(bad).is_err(), "{bad}");
        }
        for (text, address) in [("7447", "[::]:7447"), (":0", "[::]:0"), ("0.0.0.0:9", "0.0.0.0:9")]
        {
            assert_eq!(listening_address(text).unwrap().to_string(), address);
        }
    }
}
