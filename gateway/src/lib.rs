//! Makes microcontrollers and MQTT devices members of an ecology.
//!
//! [`TinyGateway`] serves devices that run `peis-tiny`, and [`MqttBridge`] joins a broker.
//! Both use only the kernel's public API.

mod broker;
mod log;
mod mqtt;
mod tiny;
mod zigbee;

pub use broker::Broker;
/// For gateways in other crates, which connect to their servers as the bridge does to its broker.
#[doc(hidden)]
pub use broker::{Fault, Liveness, Trust};
pub use log::Log;
pub use mqtt::MqttBridge;
#[doc(hidden)]
pub use tiny::fuzz_tiny;
pub use tiny::{Port, TinyGateway};
pub use zigbee::ZigbeeGateway;

/// Why a gateway cannot run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GatewayError {
    /// A setting is not valid.
    #[error("{0}")]
    Setting(String),
    /// A file cannot be used.
    #[error(transparent)]
    File(#[from] peis_files::FileError),
    /// The port or the broker cannot be used, and waiting would not help.
    #[error("{0}")]
    Link(String),
    /// The gateway's node has failed.
    #[error(transparent)]
    Kernel(#[from] peis_kernel::Error),
}
