//! What every middleware's program does, apart from moving the bytes: so all are timed alike.
//!
//! A program prints `ready` once it listens. One that measures prints a line of JSON, and exits.

mod listeners;

use std::time::{Duration, Instant};

pub use listeners::{Census, Laps, Listener};

/// Bytes in a ping, and in an image.
pub const SMALL: usize = 64;
pub const IMAGE: usize = 1 << 20;
/// How long a sender gives discovery before it begins. A message lost all the same fails the run.
pub const SETTLING: Duration = Duration::from_secs(1);
const WARM_UP: Duration = Duration::from_millis(200);
const MEASURED: Duration = Duration::from_millis(1500);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Topic {
    Ping,
    Pong,
    Image,
    Data,
}

impl Topic {
    pub const ALL: [Self; 4] = [Self::Ping, Self::Pong, Self::Image, Self::Data];

    pub fn name(self) -> &'static str {
        ["ping", "pong", "image", "data"][self as usize]
    }

    pub fn payload(self) -> Vec<u8> {
        vec![1; if self == Self::Image { IMAGE } else { SMALL }]
    }
}

/// What the command line asks of this process.
pub enum Role {
    /// `ping`, `ping-beside-images`, `pong` or `sink`.
    Listen(Listener),
    /// `source BYTES`
    Source(Stream),
    /// `member NUMBER`: says hello, and stays.
    Member(usize),
    /// `census COUNT`: hears the hello of so many.
    Census(Census),
    /// `commit`: writes to the `pong` process, and times the answers.
    Commit(Laps),
}

impl Role {
    pub fn from_arguments() -> Self {
        let mut arguments = std::env::args().skip(1);
        let role = arguments.next().expect("a role");
        let mut number = || arguments.next().and_then(|it| it.parse().ok()).expect("a number");
        match role.as_str() {
            "ping" => Self::Listen(Listener::pinger(false)),
            "ping-beside-images" => Self::Listen(Listener::pinger(true)),
            "pong" => Self::Listen(Listener::Echo),
            "sink" => Self::Listen(Listener::sink()),
            "source" => Self::Source(Stream { payload: vec![1; number()], sent: 0, end: None }),
            "member" => Self::Member(number()),
            "census" => Self::Census(Census::new(number())),
            "commit" => Self::Commit(Laps::default()),
            _ => panic!("there is no role {role}"),
        }
    }
}

/// Sends one payload as fast as the readers take it, and then how often it did.
pub struct Stream {
    pub payload: Vec<u8>,
    sent: u64,
    end: Option<Instant>,
}

impl Stream {
    /// Whether to send once more.
    pub fn goes_on(&mut self) -> bool {
        let end = *self.end.get_or_insert_with(|| Instant::now() + WARM_UP + MEASURED);
        let goes_on = !self.sent.is_multiple_of(64) || Instant::now() < end;
        self.sent += u64::from(goes_on);
        goes_on
    }

    pub fn last_message(&self) -> Vec<u8> {
        self.sent.to_le_bytes().into()
    }
}

pub fn say_ready() {
    println!("ready");
}

fn report(json: std::fmt::Arguments<'_>) -> ! {
    println!("{json}");
    std::process::exit(0)
}
