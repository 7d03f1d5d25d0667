//! Zenoh, as its own ping and throughput examples use it: blocking publishers, express pings, and
//! callbacks. `ZENOH_JSON` holds the configuration. With `LOANS`, large payloads are made in shared
//! memory. With `COPIES_OUT`, a reader takes each payload into a buffer of its own, as one of peis does.

use std::hint::black_box;
use std::sync::{Arc, Mutex};
use std::thread;

use harness::{IMAGE, Listener, Role, SETTLING, Topic, say_ready};
use zenoh::bytes::ZBytes;
use zenoh::pubsub::Publisher;
use zenoh::qos::{CongestionControl, Priority};
use zenoh::sample::Sample;
use zenoh::shm::ShmProviderBuilder;
use zenoh::{Config, Result, Session, Wait};

fn main() -> Result<()> {
    let session = zenoh::open(Config::from_json5(&std::env::var("ZENOH_JSON")?)?).wait()?;
    match Role::from_arguments() {
        Role::Listen(listener) => listen(&session, listener)?,
        Role::Source(mut stream) => {
            let (publisher, data) = (publisher(&session, Topic::Data)?, payload(&stream.payload)?);
            thread::sleep(SETTLING);
            while stream.goes_on() {
                publisher.put(data.clone()).wait()?;
            }
            publisher.put(stream.last_message()).wait()?;
        }
        Role::Member(number) => {
            std::mem::forget(session.liveliness().declare_token(format!("hello/{number}")).wait()?);
        }
        Role::Census(mut census) => {
            let hellos = session.liveliness().declare_subscriber("hello/*").history(true);
            hellos.callback_mut(move |it| census.hear(it.key_expr())).background().wait()?;
            say_ready();
        }
        Role::Commit(_) => panic!("Zenoh has no such role"),
    }
    loop {
        thread::park();
    }
}

fn listen(session: &Session, listener: Listener) -> Result<()> {
    let outlet = |&topic: &Topic| Ok((publisher(session, topic)?, payload(&topic.payload())?));
    let outlets = Arc::new(Topic::ALL.iter().map(outlet).collect::<Result<Vec<_>>>()?);
    let send = move |topic: Topic| {
        let (publisher, payload) = &outlets[topic as usize];
        publisher.put(payload.clone()).wait().expect("a put");
    };
    if listener.takes_images() {
        session.declare_subscriber(Topic::Image.name()).callback(drop).background().wait()?;
    }
    let (topic, begins, answer) = (listener.topic(), listener.begins(), send.clone());
    let copies_out = std::env::var_os("COPIES_OUT").is_some();
    let state = Mutex::new((listener, Images::default()));
    let hear = move |sample: Sample| {
        let bytes = sample.payload();
        if copies_out {
            black_box(bytes.to_bytes().into_owned());
        }
        let answers = {
            let (listener, images) = &mut *state.lock().unwrap();
            images.count(bytes);
            listener.hear(bytes.len(), || bytes.to_bytes().into())
        };
        answers.iter().copied().for_each(&answer);
    };
    session.declare_subscriber(topic.name()).callback(hear).background().wait()?;
    say_ready();
    if begins {
        thread::sleep(SETTLING);
        send(Topic::Ping);
    }
    Ok(())
}

/// Zenoh falls back to its socket in silence, so a sink counts what came through shared memory.
#[derive(Default)]
struct Images {
    heard: u32,
    shared: u32,
}

impl Images {
    /// Prints the fraction at the small message that ends a stream of images.
    fn count(&mut self, payload: &ZBytes) {
        if payload.len() >= IMAGE {
            self.heard += 1;
            self.shared += u32::from(payload.as_shm().is_some());
        } else if self.heard > 0 {
            println!(r#"{{"shared": {}}}"#, f64::from(self.shared) / f64::from(self.heard));
        }
    }
}

fn publisher(session: &Session, topic: Topic) -> Result<Publisher<'static>> {
    let is_urgent = matches!(topic, Topic::Ping | Topic::Pong);
    (session.declare_publisher(topic.name()))
        .congestion_control(CongestionControl::Block)
        .priority(if is_urgent { Priority::RealTime } else { Priority::Data })
        .express(is_urgent)
        .wait()
}

fn payload(bytes: &[u8]) -> Result<ZBytes> {
    if bytes.len() < IMAGE || std::env::var_os("LOANS").is_none() {
        return Ok(bytes.to_vec().into());
    }
    let provider = ShmProviderBuilder::default_backend(2 * IMAGE).wait()?;
    let mut shared = provider.alloc(bytes.len()).wait().map_err(|cause| format!("{cause:?}"))?;
    shared.copy_from_slice(bytes);
    std::mem::forget(provider);
    Ok(shared.into())
}
