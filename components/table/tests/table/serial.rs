//! The AmigoBot driver's serial port, on a pseudo-terminal.

use std::os::fd::AsRawFd;
use std::path::Path;
use std::time::Duration;

use peis_schema::Ensemble;
use serial2::SerialPort;

/// The second step of the handshake, which the driver sends once the first has been echoed.
const SECOND_SYNC: [u8; 6] = [0xFA, 0xFB, 3, 1, 0, 1];

/// Starts a driver on a port, and gives its trouble after a few steps.
fn start_driver(home: &mut Ensemble, name: &str, port: &Path) -> String {
    let driver = peis_table::components().into_iter().find(|it| it.name() == "amigobot").unwrap();
    home.add(name, &driver).unwrap();
    home.set(&format!("{name}:param.port"), port.to_str().unwrap()).unwrap();
    home.run_for(0.2);
    while home.trouble(name).unwrap().to_string().starts_with("opening") {
        assert!(home.now() < 60.0, "the port does not open");
        home.advance();
    }
    home.trouble(name).unwrap().to_string()
}

#[test]
fn the_driver_talks_on_a_pty_and_keeps_it_to_itself() {
    let (mut robot, device) = SerialPort::pair().unwrap();
    let path = std::fs::read_link(format!("/proc/self/fd/{}", device.as_raw_fd())).unwrap();
    let mut home = Ensemble::new();
    let silent = start_driver(&mut home, "base", &path);
    assert!(silent.contains("the robot does not answer"), "{silent}");
    let second = start_driver(&mut home, "second", &path);
    assert!(second.contains("another program is using it"), "{second}");

    robot.set_read_timeout(Duration::from_millis(20)).unwrap();
    let mut heard = Vec::<u8>::new();
    while !heard.windows(SECOND_SYNC.len()).any(|bytes| bytes == SECOND_SYNC) {
        assert!(home.now() < 60.0, "the handshake does not go on: {heard:02X?}");
        let mut bytes = [0; 256];
        let count = robot.read(&mut bytes).unwrap_or(0);
        robot.write_all(&bytes[..count]).unwrap();
        heard.extend(&bytes[..count]);
        home.run_for(0.05);
    }
}

#[test]
fn an_ordinary_file_is_refused_and_left_as_it_was() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let trouble = start_driver(&mut Ensemble::new(), "base", file.path());
    assert!(trouble.contains("not a serial port"), "{trouble}");
    assert_eq!(file.as_file().metadata().unwrap().len(), 0);
}
