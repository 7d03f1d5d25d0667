//! `peis gateway tiny` and `secret`.

use std::net::SocketAddr;
use std::path::PathBuf;

use peis_gateway::{Port, TinyGateway};
use peis_kernel::{EcologyKey, JoinFlags};

use super::{log, serve};
use crate::failure::{Failure, Outcome};
use crate::{joining, output};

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

impl DeviceKey {
    fn path(self) -> Outcome<PathBuf> {
        let usual = || Some(EcologyKey::default_path()?.with_file_name("devices.key"));
        let path = self.device_key.or_else(usual);
        path.ok_or_else(|| Failure::usage("this user has no home folder: give --device-key FILE"))
    }
}

pub(super) fn secret(key: DeviceKey) -> Outcome {
    let path = &key.path()?;
    if !path.exists() {
        EcologyKey::create(path).map_err(Failure::operation)?;
        output::note(format_args!("made the key {}", path.display()));
    }
    let secret = EcologyKey::read(path)?.device_secret();
    output::print(secret.map(|byte| format!("{byte:02x}")).concat())
}

pub(super) fn run(args: Tiny, flags: &JoinFlags) -> Outcome {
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
