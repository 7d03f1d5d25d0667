//! The programs in `examples/`, used as their comments say.

use std::path::Path;

use crate::support::{Host, PEIS};

/// Cargo builds the examples along with all tests, but not for `--test product` alone.
pub(crate) fn example(name: &str) -> String {
    let program = Path::new(PEIS).with_file_name("examples").join(name);
    assert!(program.exists(), "run `cargo build --examples` first");
    format!("'{}'", program.display())
}

#[test]
fn two_hellos_hear_each_other() {
    assert!(include_str!("../../examples/hello.rs").lines().count() <= 15);
    let host = Host::new();
    let mut first = host.start(&example("hello"));
    let mut second = host.start(&format!("env PEIS_NAME=other {}", example("hello")));
    first.expect("other:greeting = good morning");
    second.expect("hello:greeting = good morning");
}

#[test]
fn the_blinds_move_refuse_and_stop_with_their_caller() {
    let host = Host::new();
    let _blinds = host.start(&example("blinds"));
    host.ok("peis get blinds:task.move --wait 60");
    assert_eq!(host.ok("peis call blinds:move 0.1"), "0.1");
    host.fails("peis call blinds:move 7", 1, "from 0 to 1");
    host.fails("peis set blinds:speed 9", 1, "0.1 to 1");
    host.ok("peis set blinds:speed 0.1");
    let mut statuses = host.start("peis watch 'blinds:task.move.*.status' --every");
    let call = host.start("peis call blinds:move 1");
    statuses.expect("running");
    drop(call);
    statuses.expect("cancelled");
}

#[test]
fn the_thermostat_is_wired_and_tuned_while_it_runs() {
    let host = Host::new();
    let (_thermostat, sensor) =
        (host.start(&example("thermostat")), host.serve("sensor celsius=18"));
    host.until("thermostat:cause", "no value on input celsius");
    host.fails(
        "peis link thermostat:in.celcius sensor:celsius",
        1,
        "no such input; there are: celsius",
    );
    host.fails("peis set sensor:celsius 1 --deadline 0", 2, "a deadline is more than 0");
    host.ok("peis link thermostat:in.celsius sensor:celsius");
    host.until("thermostat:heat", "true");
    host.ok("peis set thermostat:param.target 16");
    host.until("thermostat:heat", "false");
    host.fails("peis set thermostat:param.target warm", 1, "refused");
    drop(sensor);
    host.until("thermostat:status", "waiting");
    host.until_gone("thermostat:heat");
}
