//! Plays a role through `layers/layer.h`.

use std::ffi::c_int;
use std::sync::{LazyLock, Mutex};

use harness::{Listener, Role, SETTLING, Topic, say_ready};

unsafe extern "C" {
    safe fn layer_open(batches: bool);
    safe fn layer_subscribe(topic: c_int);
    safe fn layer_run(milliseconds: c_int);
    fn layer_send(topic: c_int, bytes: *const u8, length: usize);
}

static LISTENER: Mutex<Option<Listener>> = Mutex::new(None);
static PAYLOADS: LazyLock<[Vec<u8>; 4]> = LazyLock::new(|| Topic::ALL.map(Topic::payload));

pub fn play() -> ! {
    let role = Role::from_arguments();
    layer_open(matches!(role, Role::Source(_)));
    let settle = || layer_run(SETTLING.as_millis() as c_int);
    match role {
        Role::Listen(listener) => {
            let (topic, begins) = (listener.topic(), listener.begins());
            if listener.takes_images() {
                layer_subscribe(Topic::Image as c_int);
            }
            *LISTENER.lock().unwrap() = Some(listener);
            layer_subscribe(topic as c_int);
            say_ready();
            if begins {
                settle();
                send(Topic::Ping, &Topic::Ping.payload());
            }
        }
        Role::Source(mut stream) => {
            settle();
            while stream.goes_on() {
                send(Topic::Data, &stream.payload);
            }
            send(Topic::Data, &stream.last_message());
        }
        _ => panic!("this middleware has no such role"),
    }
    loop {
        settle();
    }
}

fn send(topic: Topic, bytes: &[u8]) {
    // SAFETY: a layer reads that many bytes, and keeps no pointer.
    unsafe { layer_send(topic as c_int, bytes.as_ptr(), bytes.len()) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn harness_hear(topic: c_int, bytes: *const u8, length: usize) {
    if topic == Topic::Image as c_int {
        return;
    }
    // SAFETY: a layer lends that many bytes for this call.
    let bytes = || unsafe { std::slice::from_raw_parts(bytes, length) }.to_vec();
    let answers = LISTENER.lock().unwrap().as_mut().map(|it| it.hear(length, bytes));
    for &topic in answers.unwrap_or_default() {
        send(topic, &PAYLOADS[topic as usize]);
    }
}
