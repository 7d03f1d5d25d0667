//! `peis gateway tiny`, `mqtt` and `secret`.

use std::net::SocketAddr;
use std::path::PathBuf;

use peis_files::{TextFile, printable};
use peis_gateway::{Log, MqttBridge, Port, TinyGateway};
use peis_kernel::{EcologyKey, JoinFlags, NodeBuilder, Pattern};

use super::read::pattern;
use crate::failure::{Failure, Outcome};
use crate::{joining, output};

const PASSWORD_VARIABLE: &str = "PEIS_MQTT_PASSWORD";

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make each device on a serial or UDP link a node under its own name
    Tiny(Tiny),
    /// Show MQTT topics as tuples, and tuples as topics
    Mqtt(Mqtt),
    /// Print the secret that UDP devices need, and make its key if there is none
    Secret(DeviceKey),
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("link").required(true))]
pub(crate) struct Tiny {
    /// The serial port; it may be plugged in later
    #[arg(long, group = "link", value_name = "DEV")]
    serial: Option<PathBuf>,
    /// The port's speed
    #[arg(long, default_value_t = 115_200, conflicts_with = "udp", value_parser = clap::value_parser!(u32).range(9600..))]
    baud: u32,
    /// Set the DTR line, which resets some boards and wakes others [default: as the system sets it]
    #[arg(long, conflicts_with = "udp", value_parser = ["on", "off"])]
    dtr: Option<String>,
    /// The UDP address to listen on, like 0.0.0.0:7448
    #[arg(long, group = "link", value_name = "ADDR")]
    udp: Option<SocketAddr>,
    #[command(flatten)]
    key: DeviceKey,
}

#[derive(clap::Args)]
pub(crate) struct DeviceKey {
    /// The key behind the UDP devices' secret [default: ~/.config/peis/devices.key]
    #[arg(long, value_name = "FILE")]
    device_key: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct Mqtt {
    /// mqtt://HOST[:PORT], or mqtts:// for TLS
    #[arg(long, value_name = "URL")]
    broker: String,
    /// Show the topics that match as this node's tuples, like 'zigbee2mqtt/#'; can be repeated
    #[arg(long, value_name = "FILTER")]
    import: Vec<String>,
    /// Publish the tuples that match under peis/OWNER/KEY, like '*:celsius'; can be repeated
    #[arg(long, value_name = "PATTERN", value_parser = pattern)]
    export: Vec<Pattern>,
    /// Let peis/OWNER/KEY/set write the tuples that match; can be repeated
    #[arg(long, value_name = "PATTERN", value_parser = pattern)]
    writable: Vec<Pattern>,
    /// The user name at the broker
    #[arg(long)]
    user: Option<String>,
    /// A file with that user's password [default: the variable PEIS_MQTT_PASSWORD]
    #[arg(long, value_name = "FILE", requires = "user")]
    password_file: Option<PathBuf>,
    /// The PEM certificates to trust [default: the system's]
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// Where Home Assistant looks for entities
    #[arg(long, value_name = "TOPIC", default_value = "homeassistant")]
    discovery_prefix: String,
    /// Announce nothing to Home Assistant
    #[arg(long, conflicts_with = "discovery_prefix")]
    no_discovery: bool,
}

pub(crate) fn run(command: Command, flags: &JoinFlags) -> Outcome {
    match command {
        Command::Tiny(args) => tiny(args, flags),
        Command::Mqtt(args) => mqtt(args, flags),
        Command::Secret(key) => secret(&key.path()?),
    }
}

impl DeviceKey {
    fn path(self) -> Outcome<PathBuf> {
        let usual = || Some(EcologyKey::default_path()?.with_file_name("devices.key"));
        let path = self.device_key.or_else(usual);
        path.ok_or_else(|| Failure::usage("this user has no home folder: give --device-key FILE"))
    }
}

fn secret(path: &std::path::Path) -> Outcome {
    if !path.exists() {
        EcologyKey::create(path).map_err(Failure::operation)?;
        output::note(format_args!("made the key {}", path.display()));
    }
    let secret = EcologyKey::read(path)?.device_secret();
    output::print(secret.map(|byte| format!("{byte:02x}")).concat())
}

fn tiny(args: Tiny, flags: &JoinFlags) -> Outcome {
    let port = match args.udp {
        Some(address) => {
            let path = args.key.path()?;
            if !path.exists() {
                let advice = "UDP devices need a key; `peis gateway secret` makes one";
                return Err(Failure::usage(format_args!(
                    "{}: no such file. {advice}",
                    path.display()
                )));
            }
            Port::udp(address, &EcologyKey::read(&path)?)
        }
        None => {
            Port::serial(args.serial.unwrap_or_default(), args.baud, args.dtr.map(|it| it == "on"))
        }
    };
    serve(joining::member(flags, "gateway"), async |_, stop| {
        let gateway = TinyGateway::open(port, flags.builder(), log()).await?;
        let _nobody_listens = output::print("ready");
        gateway.run(stop).await;
        Ok(())
    })
}

fn mqtt(args: Mqtt, flags: &JoinFlags) -> Outcome {
    let mut bridge = MqttBridge::new(&args.broker, log())?;
    bridge = args.import.iter().try_fold(bridge, |bridge, filter| bridge.import(filter))?;
    bridge = args.export.into_iter().fold(bridge, MqttBridge::export);
    bridge = args.writable.into_iter().fold(bridge, MqttBridge::writable);
    if !args.no_discovery {
        bridge = bridge.discovery(&args.discovery_prefix)?;
    }
    if let Some(path) = &args.ca_file {
        bridge = bridge.trust(path)?;
    }
    if let Some(user) = args.user {
        let password = match &args.password_file {
            Some(path) => TextFile::read(path)?.text().lines().next().map(String::from),
            None => std::env::var(PASSWORD_VARIABLE).ok(),
        };
        bridge = bridge.login(user, password);
    }
    serve(flags.builder().default_name("mqtt"), async |node, stop| {
        let running = bridge.start(node, stop)?;
        let _nobody_listens = output::print("ready");
        Ok(running.await?)
    })
}

type Stop<'a> = std::pin::Pin<Box<dyn Future<Output = ()> + 'a>>;

/// Runs a gateway, which gets the time to take its leave when told to stop.
fn serve(
    joining: NodeBuilder,
    work: impl AsyncFnOnce(&peis_kernel::Node, Stop<'_>) -> Outcome,
) -> Outcome {
    joining::block_on(async {
        let signal = peis_console::stop_signal().map_err(Failure::operation)?;
        joining::with_node(joining, async |node| {
            let mut stopped = None;
            let stop = async {
                tokio::select! {
                    () = signal => {}
                    reason = node.stopped() => stopped = Some(reason),
                }
            };
            work(node, Box::pin(stop)).await?;
            stopped.map_or(Ok(()), |reason| Err(peis_kernel::Error::Stopped(reason).into()))
        })
        .await
    })
}

fn log() -> Log {
    Log::new(|line| output::note(printable(line)))
}
