//! `peis set`, `take`, `rm` and `link`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use peis_files::{TextFile, read_bytes};
use peis_kernel::limits::DEADLINE_SECONDS;
use peis_kernel::{Address, JoinFlags, ParseError, Value, Version, Write, limits};

use crate::failure::{Failure, Outcome};
use crate::tuples::Format;
use crate::{arguments, joining, output};

/// What every write takes.
#[derive(clap::Args)]
pub(crate) struct Target {
    /// The tuple, as owner:key
    #[arg(value_name = "ADDR", value_parser = address)]
    address: Address,
    /// Only if the tuple still has this version, as `get --json` prints it
    #[arg(long, value_name = "V")]
    if_version: Option<Version>,
    /// Wait this long for the owner, then send once
    #[arg(long, value_name = "T", value_parser = arguments::duration)]
    wait: Option<Duration>,
    /// How long the write may take to land, up to 60 s [default: 2s]
    #[arg(long, value_name = "T", value_parser = deadline)]
    deadline: Option<Duration>,
}

impl Target {
    fn apply<T>(&self, write: Write<T>) -> Write<T> {
        let write = self.if_version.into_iter().fold(write, Write::if_version);
        let write = self.deadline.into_iter().fold(write, Write::deadline);
        self.wait.into_iter().fold(write, Write::wait)
    }
}

#[derive(clap::Args)]
pub(crate) struct Set {
    #[command(flatten)]
    target: Target,
    /// Stored as JSON if it is valid JSON, otherwise as text
    #[arg(allow_hyphen_values = true, value_parser = arguments::value)]
    #[arg(required_unless_present = "file", conflicts_with = "file")]
    value: Option<String>,
    /// Take the value from a file, typed by its ending (json, txt, png, jpg), or from standard input with -
    #[arg(long, value_name = "F")]
    file: Option<PathBuf>,
    /// The media type, such as image/png
    #[arg(long, value_name = "M")]
    mime: Option<String>,
    /// Let the value expire after this long
    #[arg(long, value_name = "T", value_parser = arguments::duration)]
    ttl: Option<Duration>,
    /// Only if the tuple does not exist
    #[arg(long, conflicts_with = "if_version")]
    if_absent: bool,
    /// Stay until stopped; the tuple goes when this command does
    #[arg(long)]
    lease: bool,
    /// Add text to a string, an array such as [2] to an array, or bytes to bytes
    #[arg(long, conflicts_with = "lease")]
    append: bool,
    /// Write through meta tuples, to the end of the chain
    #[arg(long)]
    follow: bool,
}

impl Set {
    fn value(&self) -> Outcome<Value> {
        let value = match (&self.file, &self.mime, self.value.clone().unwrap_or_default()) {
            (Some(file), mime, _) => read_value(file, mime.as_deref())?,
            (None, Some(mime), text) => Value::raw(mime, text).map_err(Failure::usage)?,
            (None, None, text) => Value::json_or_text(text),
        };
        if value.media_type() == "application/json"
            && let Err(cause) = value.decode::<serde::de::IgnoredAny>()
        {
            let source =
                self.file.as_ref().map_or("the value".into(), |file| file.display().to_string());
            return Err(Failure::usage(format_args!("{source} is not valid JSON: {cause}")));
        }
        Ok(value)
    }

    fn apply<T>(&self, write: Write<T>) -> Write<T> {
        let write = self.ttl.into_iter().fold(self.target.apply(write), Write::ttl);
        let write = if self.if_absent { write.if_absent() } else { write };
        if self.follow { write.follow() } else { write }
    }
}

/// Text from standard input counts as if it were typed.
fn read_value(file: &Path, mime: Option<&str>) -> Outcome<Value> {
    let (is_piped, limit) = (file == Path::new("-"), limits::VALUE_BYTES as u64);
    let source = if is_piped { Path::new("/dev/stdin") } else { file };
    let media_type = mime.unwrap_or(media_type_of(file));
    let bytes = match media_type {
        "application/json" => TextFile::read_up_to(source, limit)?.text().into(),
        _ => read_bytes(source, limit)?,
    };
    match str::from_utf8(&bytes) {
        Ok(text) if is_piped && mime.is_none() && !text.contains('\0') => {
            Ok(Value::json_or_text(text))
        }
        _ => Value::raw(media_type, bytes).map_err(Failure::usage),
    }
}

fn media_type_of(file: &Path) -> &'static str {
    match file.extension().and_then(|it| it.to_str()).map(str::to_ascii_lowercase).as_deref() {
        Some("json") => "application/json",
        Some("txt") => "text/plain",
        Some("png") => "image/png",
        Some("jpg" | "jpeg") => "image/jpeg",
        _ => "application/octet-stream",
    }
}

#[derive(clap::Args)]
pub(crate) struct Take {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    format: Format,
}

#[derive(clap::Args)]
pub(crate) struct Link {
    #[command(flatten)]
    meta: Target,
    /// Where it points: owner:key, or *:key for any one live owner; add #field for one field
    #[arg(value_name = "TARGET", value_parser = pointer)]
    pointer: Value,
}

pub(crate) fn pointer(target: &str) -> Result<Value, ParseError> {
    let classic = Value::text(target).target().transpose()?;
    Value::pointer(&classic.map_or_else(|| target.into(), |target| target.to_string()))
}

pub(crate) fn set(args: Set, flags: &JoinFlags) -> Outcome {
    let (address, value) = (&args.target.address, args.value()?);
    if !args.lease {
        return joining::once(flags, "set", async |node| {
            let write =
                if args.append { node.append(address, value) } else { node.set(address, value) };
            Ok(args.apply(write).await.map(drop)?)
        });
    }
    joining::until_stopped(joining::tool(flags, "lease"), async |node| {
        let mut lease = args.apply(node.lease(address, value)).await?;
        output::note(format_args!("holding {address} until stopped"));
        lease.lost().await;
        Err(Failure::operation(format_args!("the lease on {address} is lost")))
    })
}

pub(crate) fn take(Take { target, format }: Take, flags: &JoinFlags) -> Outcome {
    let taken = joining::once(flags, "take", async |node| {
        let tuple = target.apply(node.take(&target.address)).await?;
        Ok(format.prepare(node, tuple).await)
    })?;
    format.print(&taken)
}

pub(crate) fn rm(target: Target, flags: &JoinFlags) -> Outcome {
    joining::once(flags, "rm", async |node| {
        Ok(target.apply(node.delete(&target.address)).await.map(drop)?)
    })
}

pub(crate) fn link(Link { meta, pointer }: Link, flags: &JoinFlags) -> Outcome {
    joining::once(flags, "link", async |node| {
        Ok(meta.apply(node.set(&meta.address, pointer)).await.map(drop)?)
    })
}

/// Keys ignore letter case, and the topics to which an MQTT bridge sends `set.**` do not.
fn address(text: &str) -> Result<Address, ParseError> {
    let address: Address = text.parse()?;
    let has_capitals = !text.trim().ends_with(address.key.as_str());
    if has_capitals && address.key.as_str().starts_with("set.") {
        output::note(format_args!(
            "warning: keys ignore letter case, so this is {address}; \
             for a capital in an MQTT topic, write __ before the letter"
        ));
    }
    Ok(address)
}

fn deadline(text: &str) -> Result<Duration, String> {
    let time = arguments::duration(text)?;
    match time.is_zero() || time > Duration::from_secs(DEADLINE_SECONDS) {
        true => Err(format!("a deadline is more than 0, and at most {DEADLINE_SECONDS} s")),
        false => Ok(time),
    }
}
