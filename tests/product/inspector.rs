//! `peis view`, driven in tmux at 80 by 24.

use std::time::{Duration, Instant};

use rustix::process::Signal;

use crate::support::{Host, Running, eventually, signal};

/// A tmux server of its own, whose one pane runs a command and then shows how that left the terminal.
struct Pane<'a> {
    host: &'a Host,
    _server: Running,
}

impl<'a> Pane<'a> {
    fn open(host: &'a Host, command: &str) -> Self {
        let script = format!(
            "sh -c 'echo $$ > viewer.pid; exec {command}'\necho \"exit $? $(stty -a | grep -o ' -*icanon')\"\nexec cat"
        );
        host.write("pane.sh", script);
        let pane = Self {
            host,
            _server: host.start("env LANG=C.UTF-8 tmux -S tmux.sock -f /dev/null -D"),
        };
        eventually("tmux listens", || host.path("tmux.sock").exists());
        host.ok("tmux -N -S tmux.sock new-session -d -x 80 -y 24 'sh pane.sh'");
        pane.see("1 Tuples");
        pane
    }

    fn tmux(&self, words: &str) -> String {
        self.host.ok(&format!("tmux -u -N -S tmux.sock {words}"))
    }

    fn keys(&self, keys: &str) {
        self.tmux(&format!("send-keys {keys}"));
    }

    fn type_in(&self, text: &str) {
        self.keys(&format!("-l '{text}'"));
    }

    /// Waits for a line that holds each of the parts, which `|` separates. Gives its row, from 1.
    #[track_caller]
    fn see(&self, parts: &str) -> usize {
        let start = Instant::now();
        loop {
            let screen = self.tmux("capture-pane -p");
            if let Some(row) =
                screen.lines().position(|line| parts.split('|').all(|part| line.contains(part)))
            {
                return row + 1;
            }
            assert!(start.elapsed() < Duration::from_secs(90), "never {parts:?}, but:\n{screen}");
            std::thread::sleep(Duration::from_millis(40));
        }
    }

    fn click(&self, column: usize, row: usize) {
        self.type_in(&format!("\x1b[<0;{column};{row}M\x1b[<0;{column};{row}m"));
    }

    #[track_caller]
    fn find(&self, address: &str) {
        self.type_in(&format!("1/{address}"));
        self.see(&format!("/{address} "));
        self.see(&format!("     {} ", address.split_once(':').unwrap().1));
        self.keys("Enter");
    }

    #[track_caller]
    fn assert_restored(&self) {
        self.see("exit 0  icanon");
        assert_eq!(
            self.tmux("display -p '#{alternate_on} #{mouse_any_flag} #{cursor_flag}'"),
            "0 0 1"
        );
    }
}

fn speed(host: &Host) -> f64 {
    let velocity = &host.json("peis get base:odometry")["velocity"];
    velocity["forward"].as_f64().unwrap().abs() + velocity["turn"].as_f64().unwrap().abs()
}

#[test]
#[ignore = "needs tmux"]
fn the_demo_is_seen_and_steered() {
    let host = Host::new();
    let pane = Pane::open(&host, "peis demo --view --seed 1 --speed 5");
    for name in ["camera", "fridge", "init", "sim", "base", "planner", "safety"] {
        pane.see(&format!("▸ {name}"));
    }
    pane.see("The home waits for a guest");
    pane.see("Cheers!");

    pane.find("table:param.side");
    pane.keys("e C-u sideways Enter");
    pane.see("refused");
    pane.keys("e C-u l e f t Enter");
    host.until("table:param.side", "left");

    pane.find("lights:in.hold");
    pane.keys("l");
    pane.type_in("fridge:doo");
    pane.see("│fridge:door");
    pane.keys("Enter");
    host.until("lights:in.hold", "fridge:door");

    pane.keys("5");
    pane.click(3, pane.see("fridge|running"));
    pane.keys("x");
    pane.see("fridge|off");
    pane.keys("3");
    pane.see("input|source|gets");
    pane.see("lights:in.hold|fridge is absent");

    pane.keys("6");
    pane.click(5, pane.see("go-to-goal|slept"));
    pane.keys("s");
    pane.see("go-to-goal|kept asleep");

    pane.keys("2");
    pane.see("table is idle");
    pane.keys("p");
    pane.type_in("home");
    pane.see("Send table to");
    pane.keys("Enter");
    pane.see("table:navigate is done");
    assert!((host.json("peis get table:pose")["pose"]["x"].as_f64().unwrap() - 0.7).abs() < 0.15);
    pane.keys("Right Right Enter");
    pane.see("table is driving");
    pane.see("table is idle");

    eventually("it turns by hand", || {
        pane.keys("a");
        speed(&host) > 0.1
    });
    eventually("it stops with the keys", || speed(&host) < 0.01);
    pane.keys("q");
    pane.assert_restored();
    assert_eq!(host.ok("peis peers"), "");
}

#[test]
#[ignore = "needs tmux"]
fn faults_come_first_and_can_be_searched_and_a_grid_shows_as_json() {
    let host = Host::new();
    host.ok("peis new home");
    let _supervisor = host.start("peis init home/ecology.toml");
    host.until("table:status", "running");
    host.ok("peis link planner:in.pose localisation:pose");
    let pane = Pane::open(&host, "peis view");
    pane.see("1 Tuples|1 fault");
    assert_eq!(pane.see("planner:in.pose localisation is absent; did you mean `localization`?"), 3);
    pane.keys("3");
    assert_eq!(pane.see("planner:in.pose|localisation:pose|is absent"), 3);
    pane.type_in("/sonar safety");
    pane.see("1 found");
    assert_eq!(pane.see("safety:in.sonar|base:sonar"), 3);
    pane.keys("Enter 5");
    assert_eq!(pane.see("planner|running"), 3);
    pane.type_in("/frid");
    pane.see("Log of fridge");
    pane.keys("Enter");

    host.ok("peis link planner:in.pose localization:pose");
    pane.see("1 Tuples|14 nodes");
    pane.find("mapping:empty");
    pane.keys("Enter");
    pane.see("mapping:empty|image");
    pane.keys("v");
    pane.see("resolution: 0.");
}

#[test]
#[ignore = "needs tmux"]
fn tuples_are_made_and_deleted_and_tasks_started_and_cancelled() {
    let host = Host::new();
    let _blinds = host.start(&crate::examples::example("blinds"));
    let pane = Pane::open(&host, "tupleview");
    pane.see("▸ blinds");
    pane.keys("Down n");
    pane.type_in(r#"pose={"at":{"x":1.5}}"#);
    pane.keys("Enter");
    pane.find("blinds:pose");
    pane.keys("Enter");
    pane.see("x: 1.5");
    pane.keys("Down Enter");
    pane.see("blinds:pose/at/x|plot");
    pane.keys("Enter v v");
    pane.see("00000000  7b 22 61 74");
    pane.keys("d Enter");
    pane.see("There is no such tuple");

    for (write, mime) in [
        ("set blinds:x 42 --mime text/plain", "text/plain"),
        ("link blinds:x far:away", "x-peis/metatuple"),
    ] {
        host.ok(&format!("peis {write}"));
        let before = host.json("peis get blinds:x --json");
        pane.find("blinds:x");
        pane.keys("Enter");
        pane.see(mime);
        pane.keys("e");
        pane.see("enter confirm");
        pane.keys("Enter");
        let now = || host.json("peis get blinds:x --json");
        eventually("it is written", || now()["version"] != before["version"]);
        assert_eq!(now()["value"], before["value"]);
    }

    host.ok("peis set blinds:speed 0.1");
    pane.find("blinds:task.move");
    pane.keys("c 1 Enter");
    pane.see("blinds:move: 0.");
    pane.keys("x");
    pane.see("was cancelled");
    pane.keys("?");
    pane.see("search addresses and short values");
}

#[test]
#[ignore = "needs tmux"]
fn it_shows_escape_codes_uses_no_colour_if_asked_and_restores_the_terminal_on_a_signal() {
    let host = Host::new();
    let _node = host.serve("evil \"x=$(printf '\\033]2;owned\\007\\033[2Jhi')\"");
    let pane = Pane::open(&host, "env NO_COLOR=1 peis view");
    pane.find("evil:x");
    pane.keys("Enter");
    pane.see(r"\u{1b}]2;owned\u{7}\u{1b}[2Jhi");
    assert_ne!(pane.tmux("display -p '#{pane_title}'"), "owned");
    let styled = pane.tmux("capture-pane -p -e");
    assert!(
        !styled
            .split("\x1b[")
            .skip(1)
            .any(|code| code.starts_with("38") || code.starts_with("36m")),
        "{styled:?}"
    );
    for size in ["-x 1 -y 1", "-x 12 -y 5", "-x 200 -y 50", "-x 80 -y 24"] {
        pane.tmux(&format!("resize-window {size}"));
        pane.keys("1 2 3 4 5 6 1 n Escape");
    }
    signal(host.read("viewer.pid").trim(), Signal::TERM);
    pane.assert_restored();
    host.fails("peis view", 2, "needs a terminal");
}

#[test]
#[ignore = "needs tmux"]
fn it_subscribes_only_to_what_is_on_screen_and_copes_with_10000_tuples() {
    let host = Host::new();
    let _node = host.serve("big $(seq -f 'k%g=1' 10000 19999)");
    let is_watched = || host.ok("peis get big:kernel.subscriptions").contains(r#""key":"**""#);
    let pane = Pane::open(&host, "peis view");
    pane.see("▸ big");
    // The search for faults asks for its pointers now and then, for a moment.
    eventually("it is not watched", || !is_watched());
    pane.keys("Down Enter");
    pane.see("k10000");
    pane.keys("End");
    pane.see("k19999");
    assert!(is_watched());
    pane.find("big:k15432");
    pane.see("1 found");
    pane.keys("5");
    eventually("the subscription ends", || !is_watched());
}

#[test]
#[ignore = "needs tmux"]
fn the_log_goes_to_the_status_bar_and_not_across_the_screen() {
    for program in ["peis view", "tupleview"] {
        let host = Host::new();
        let node = host.serve("a");
        let pane = Pane::open(&host, &format!("{program} -v"));
        // A socket that is a loop of links cannot be dialled, which the kernel reports.
        let ecology = std::fs::read_dir(host.path("run")).unwrap().next().unwrap().unwrap().path();
        std::os::unix::fs::symlink("odd.sock", ecology.join("odd.sock")).unwrap();
        drop(node);
        assert!(pane.see("cannot dial odd") > 20);
        assert_eq!(pane.see("1 Tuples"), 1);
    }
}

#[test]
#[ignore = "needs tmux"]
fn a_plot_starts_from_history() {
    let host = Host::new();
    let _history = host.start(r#"peis component history --param 'patterns=["room"]'"#);
    host.until("history:status", "running");
    let _room = host.serve(r#"room 'air={"celsius":1000}'"#);
    eventually("it is stored", || host.run("peis history room:air").out.contains("1000"));
    host.ok(r#"peis set room:air '{"celsius":0}'"#);

    let pane = Pane::open(&host, "peis view");
    pane.find("room:air");
    pane.keys("Enter");
    pane.see("celsius: 0");
    pane.keys("Enter");
    pane.see("room:air/celsius|plot");
    pane.keys("t");
    pane.see("-10 min|now");
    pane.see("0, with history");
    pane.see("│1050");
}
