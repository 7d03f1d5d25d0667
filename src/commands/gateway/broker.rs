//! The flags of the gateways that join an MQTT broker.

use std::path::PathBuf;

use peis_files::TextFile;
use peis_gateway::Broker;

use crate::failure::Outcome;

const PASSWORD_VARIABLE: &str = "PEIS_MQTT_PASSWORD";

#[derive(clap::Args)]
pub(super) struct BrokerFlags {
    /// mqtt://HOST[:PORT], or mqtts:// for TLS
    #[arg(long, value_name = "URL")]
    broker: String,
    /// The user name at the broker
    #[arg(long)]
    user: Option<String>,
    /// A file with that user's password [default: the variable PEIS_MQTT_PASSWORD]
    #[arg(long, value_name = "FILE", requires = "user")]
    password_file: Option<PathBuf>,
    /// The PEM certificates to trust [default: the system's]
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

impl BrokerFlags {
    pub(super) fn broker(self) -> Outcome<Broker> {
        let mut broker = Broker::new(&self.broker)?;
        if let Some(path) = &self.ca_file {
            broker = broker.trust(path)?;
        }
        if let Some(user) = self.user {
            let password = match &self.password_file {
                Some(path) => TextFile::read(path)?.text().lines().next().map(String::from),
                None => std::env::var(PASSWORD_VARIABLE).ok(),
            };
            broker = broker.login(user, password);
        }
        Ok(broker)
    }
}
