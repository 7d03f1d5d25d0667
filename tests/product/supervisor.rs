//! `peis init` with real children.

use rustix::process::Signal;

use crate::support::{Host, Running, eventually, is_alive, signal};

pub(crate) fn supervise(file: &str) -> (Host, Running) {
    let host = Host::new();
    host.write("ecology.toml", file);
    let init = host.start("peis init ecology.toml");
    (host, init)
}

pub(crate) fn about(host: &Host, component: &str, what: &str) -> String {
    host.ok(&format!("peis get init:components.{component}.{what} --wait 60"))
}

#[test]
fn a_killed_or_frozen_component_is_restarted_and_set_up_again() {
    let (host, _init) = supervise(
        "[component.source]\ncommand = ['peis', 'serve', 'image=7']\n\
         [component.tracker]\ncommand = ['peis', 'serve']\nafter = ['source']\n\
         inputs = { image = 'source:image' }\nparams = { rate = 10 }",
    );
    for (restarts, fault, cause) in
        [("1", Signal::KILL, "killed by signal 9"), ("2", Signal::STOP, "frozen")]
    {
        host.until("init:components.tracker.state", "running");
        let pid = about(&host, "tracker", "pid");
        assert_eq!(host.ok("peis get tracker:kernel.pid"), pid);
        signal(&pid, fault);
        host.until("init:components.tracker.restarts", restarts);
        host.until("tracker:in.image --follow", "7");
        host.until("tracker:param.rate", "10");
        assert!(about(&host, "tracker", "failure").starts_with(cause) && !is_alive(&pid));
    }
}

/// A silent shell that ignores TERM, with a grandchild in a session of its own.
const STUBBORN: &str = r#"
[component.wrapper]
command = ["sh", "-c", "trap '' TERM; setsid sleep 600 & echo $$ $! >> pids; wait"]
ready = "started"
grace = 0.2
"#;

pub(crate) fn family(host: &Host, life: usize) -> Vec<String> {
    eventually("it wrote its pids", || host.read("pids").lines().count() > life);
    host.read("pids").lines().nth(life).unwrap().split(' ').map(String::from).collect()
}

#[test]
fn no_descendant_survives_the_supervisor() {
    for (stop, status) in [
        (Signal::TERM, Some(0)),
        (Signal::INT, Some(0)),
        (Signal::HUP, Some(0)),
        (Signal::KILL, None),
    ] {
        let (host, mut init) = supervise(STUBBORN);
        let pids = family(&host, 0);
        init.signal(stop);
        assert_eq!(init.end(), status);
        let is_over = || !pids.iter().any(|pid| is_alive(pid));
        assert!(is_over() || status.is_none());
        eventually("all have ended", is_over);
    }
}

#[test]
fn a_killed_wrapper_leaves_no_grandchild_beside_its_successor() {
    let (host, _init) = supervise(STUBBORN);
    let first = family(&host, 0);
    signal(&first[0], Signal::KILL);
    let second = family(&host, 1);
    assert!(!is_alive(&first[1]) && second.iter().all(|pid| is_alive(pid)));
}

#[test]
fn components_start_in_order_and_stop_in_reverse() {
    let component = |name: &str, more: &str| {
        let script = format!(
            "trap 'echo stop {name} >> order; exit' TERM; echo start {name} >> order; peis set init:{name} 1; sleep 600 & wait"
        );
        format!(
            "[component.{name}]\ncommand = ['sh', '-c', {script:?}]\nready = 'init:{name}'\n{more}\n"
        )
    };
    let (host, mut init) = supervise(
        &[component("c", "after = ['b']"), component("b", "after = ['a']"), component("a", "")]
            .concat(),
    );
    host.until("init:components.c.state", "running");
    init.signal(Signal::INT);
    assert_eq!(init.end(), Some(0));
    assert_eq!(host.read("order"), "start a\nstart b\nstart c\nstop c\nstop b\nstop a\n");
}

#[test]
fn a_crash_loop_is_given_up_with_its_last_words_and_fails_the_run_if_critical() {
    const CRASHER: &str =
        "[component.bad]\ncommand = ['sh', '-c', 'echo no camera >&2; exit 3']\nmax_restarts = 2\n";
    let (host, _init) =
        supervise(&format!("{CRASHER}[component.next]\ncommand = ['true']\nafter = ['bad']"));
    host.until("init:components.bad.state", "failed");
    assert_eq!(
        [about(&host, "bad", "restarts"), about(&host, "bad", "failure")],
        ["2", "exit status 3\nno camera"]
    );
    assert_eq!(about(&host, "next", "state"), "waiting");

    let (_host, mut init) = supervise(&format!("{CRASHER}critical = true"));
    init.expect("bad | no camera");
    init.expect("the critical component bad failed");
    assert_eq!(init.end(), Some(1));
}

#[test]
fn only_listed_components_start_on_request_and_off_beats_always() {
    let (host, _init) = supervise(
        "[component.lamp]\ncommand = ['peis', 'serve']\nautostart = false\nrestart = 'always'\ndescription = 'A lamp'",
    );
    assert!(
        about(&host, "lamp", "state") == "off"
            && about(&host, "lamp", "description").contains("A lamp")
    );
    host.fails(
        "peis set init:components.lamp.req-state 'on; touch x'",
        1,
        "write on, off or restart",
    );
    for fleeting in ["--ttl 5", "--lease"] {
        let request = format!("peis set init:components.lamp.req-state on {fleeting}");
        host.fails(&request, 1, "takes no ttl or lease");
    }
    host.fails("peis set init:components.other.req-state on", 1, "no such component");
    host.fails("peis set init:components.lamp.state running", 1, "read-only");
    host.ok("peis set init:components.lamp.req-state on");
    let first = host.ok("peis get lamp:kernel.pid --wait 60");
    host.ok("peis set init:components.lamp.req-state restart");
    eventually("a new process", || {
        !["", &first].contains(&host.run("peis get lamp:kernel.pid").out.trim())
    });
    host.ok("peis set init:components.lamp.req-state off");
    host.until("init:components.lamp.state", "off");
    assert_eq!(about(&host, "lamp", "restarts"), "0");
}

#[test]
fn children_get_their_name_and_the_joining_options_but_never_the_listening_address() {
    let host = Host::new();
    host.ok("peis key new --out k");
    host.write("e.toml", "[component.probe]\ncommand = ['sh', '-c', 'echo $PEIS_NAME $PEIS_ECOLOGY ${PEIS_KEY_FILE##*/} ${PEIS_LISTEN-unset}']");
    let mut init =
        host.start("env PEIS_LISTEN=127.0.0.1:0 peis-init e.toml --ecology home --key-file k");
    init.expect("probe | probe home k unset");
}

#[test]
fn check_names_the_line_and_cause_and_starts_nothing() {
    let host = Host::new();
    for (table, cause) in [
        ("command = ['no-such-program']", "e.toml:2: there is no program no-such-program"),
        ("builtin = 'toaster'", "e.toml:2:"),
        ("builtin = 'planner'\ninputs = { goall = 'a:b' }", "did you mean `goal`?"),
        ("builtin = 'sim'\nparams = { speed = 'fast' }", "e.toml:3: param.speed"),
    ] {
        host.write("e.toml", format!("[component.a]\n{table}"));
        host.fails("peis init e.toml --check", 2, cause);
    }
    host.write("e.toml", "[component.a]\ncommand = ['touch', 'ran']");
    host.ok("peis init e.toml --check");
    assert!(!host.path("ran").exists());
}

#[test]
fn a_reload_touches_only_what_changed_and_a_bad_file_nothing() {
    let serve = |name: &str, more: &str| {
        format!("[component.{name}]\ncommand = ['peis', 'serve']\n{more}\n")
    };
    let (same, tuned) = (serve("same", ""), |rate| {
        serve("tuned", &format!("params = {{ rate = {rate}, gain = 1 }}"))
    });
    let (host, _init) =
        supervise(&[same.clone(), tuned(1), serve("changed", ""), serve("dropped", "")].concat());
    let pids = || {
        ["same", "tuned", "changed"]
            .map(|name| host.ok(&format!("peis get {name}:kernel.pid --wait 60")))
    };
    let (before, dropped) = (pids(), about(&host, "dropped", "pid"));
    host.until("init:components.tuned.state", "running");
    host.ok("peis set tuned:param.gain 7");

    host.write("ecology.toml", serve("same", "restrat = 'never'"));
    host.fails(
        "peis call init:reload",
        1,
        "ecology.toml:3: unknown field `restrat`; did you mean `restart`?",
    );
    host.write(
        "ecology.toml",
        [same, tuned(2), serve("changed", "env = { A = 'b' }"), serve("new", "")].concat(),
    );
    let done = serde_json::json!({ "added": ["new"], "removed": ["dropped"], "restarted": ["changed"], "updated": ["tuned"] });
    assert_eq!(host.json("peis call init:reload"), done);
    host.until("tuned:param.rate", "2");
    host.until("init:components.new.state", "running");
    host.until_gone("init:components.dropped.state");
    eventually("one is restarted", || pids()[2] != before[2]);
    assert!(pids()[..2] == before[..2] && !is_alive(&dropped));
    assert_eq!(host.ok("peis get tuned:param.gain"), "7");
    host.ok("peis set init:components.new.req-state off");
}

#[test]
fn no_child_is_tied_to_a_thread_of_the_supervisor() {
    let (_host, mut init) = supervise("[component.probe]\ncommand = ['setpriv', '--dump']");
    init.expect("Parent death signal: [none]");
}

#[test]
fn a_flood_of_output_leaves_a_bounded_log() {
    let (host, _init) = supervise(
        "[component.loud]\ncommand = ['sh', '-c', 'head -c 9000000 /dev/zero; echo; seq 50000']",
    );
    host.until("init:components.loud.state", "off");
    assert_eq!(
        about(&host, "loud", "log"),
        Vec::from_iter((49_901..=50_000).map(|it| it.to_string())).join("\n")
    );
}
