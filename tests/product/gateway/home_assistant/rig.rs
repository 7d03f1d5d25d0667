//! The real Home Assistant and Mosquitto, in a network namespace of their own.
//!
//! `.ci/home-assistant` installs it, and prints the Python to give as `$PEIS_HOME_ASSISTANT`.

use std::thread;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::{Value as Json, json};

use crate::gateway::broker::{OPEN, lone_host};
use crate::support::{Host, Running, eventually};

pub(super) const URL: &str = "http://127.0.0.1:8123";
/// It starts in under a minute on an idle machine; this only turns a hang into a failure.
const START_PATIENCE: Duration = Duration::from_secs(400);
const CONFIGURATION: &str = "
api:
homeassistant: { name: Test, country: SE, time_zone: UTC }
input_boolean:
  guests: { name: Guests }
script:
  greet: { sequence: [{ action: input_boolean.turn_on, target: { entity_id: input_boolean.guests } }] }
";

/// Home Assistant, connected to a broker at 127.0.0.1. The host's file `token` lets one in.
pub(super) struct HomeAssistant {
    process: Option<Running>,
    broker: Option<Running>,
    python: String,
    token: String,
    pub(super) host: Host,
}

impl HomeAssistant {
    pub(super) fn new() -> Self {
        let python = std::env::var("PEIS_HOME_ASSISTANT")
            .expect("set PEIS_HOME_ASSISTANT to what .ci/home-assistant prints");
        let host = lone_host();
        host.ok("ip link set lo multicast on");
        host.ok("ip route add 224.0.0.0/4 dev lo");
        host.ok("mkdir ha");
        host.write("ha/configuration.yaml", CONFIGURATION);
        host.write("ask.py", include_str!("ask.py"));
        let mut this = Self { process: None, broker: None, python, token: String::new(), host };
        this.start_broker();
        this.launch();
        this.make_owner();
        this.until_running();
        this.add_mqtt();
        this
    }

    /// Stops it in good order, so that it keeps its registries.
    pub(super) fn stop(&mut self) {
        let mut process = self.process.take().unwrap();
        process.signal(Signal::TERM);
        process.end();
    }

    pub(super) fn start(&mut self) {
        self.launch();
        self.until_running();
    }

    pub(super) fn signal(&self, signal: Signal) {
        self.process.as_ref().unwrap().signal(signal);
    }

    /// The broker forgets all that it has retained.
    pub(super) fn stop_broker(&mut self) {
        self.broker = None;
    }

    pub(super) fn start_broker(&mut self) {
        self.broker = Some(self.host.broker(OPEN));
    }

    /// The answer of its REST API, as to `/api/states`; null if there is none, or it is no JSON.
    pub(super) fn get(&self, path: &str) -> Json {
        self.curl(path, "")
    }

    pub(super) fn post(&self, path: &str, body: Json) -> Json {
        self.host.write("body.json", body.to_string());
        self.curl(path, "--header 'Content-Type: application/json' --data-binary @body.json")
    }

    /// The result of one command of its WebSocket API, which must succeed.
    #[track_caller]
    pub(super) fn ask(&self, command: Json) -> Json {
        self.host.write("command.json", command.to_string());
        self.host.json(&format!("{} ask.py {URL} token command.json", self.python))
    }

    /// An entity's `state` and `attributes`, once it has that state.
    #[track_caller]
    pub(super) fn until(&self, entity: &str, state: &str) -> Json {
        let mut found = Json::Null;
        eventually(&format!("{entity} is {state:?} in Home Assistant"), || {
            found = self.get(&format!("/api/states/{entity}"));
            found["state"] == state
        });
        found
    }

    fn curl(&self, path: &str, options: &str) -> Json {
        let token = format!("--header 'Authorization: Bearer {}'", self.token);
        let token = if self.token.is_empty() { "" } else { &token };
        let line = format!("curl --silent --noproxy '*' -m 60 {token} {options} {URL}{path}");
        serde_json::from_str(&self.host.run(&line).out).unwrap_or_default()
    }

    fn launch(&mut self) {
        let line = format!("{} -m homeassistant --config ha --skip-pip", self.python);
        self.process = Some(self.host.start(&line));
    }

    fn until_answer(&mut self, path: &str, is_wanted: impl Fn(&Json) -> bool) -> Json {
        let start = Instant::now();
        loop {
            let answer = self.get(path);
            if is_wanted(&answer) {
                return answer;
            }
            let has_ended = self.process.as_mut().unwrap().child.try_wait().unwrap().is_some();
            assert!(!has_ended && start.elapsed() < START_PATIENCE, "{path} gives {answer}");
            thread::sleep(Duration::from_millis(250));
        }
    }

    /// It answers long before it has loaded everything.
    fn until_running(&mut self) {
        let config = self.until_answer("/api/config", |config| config["state"] == "RUNNING");
        assert_eq!(config["recovery_mode"], false);
    }

    /// Logs in as its first user, and makes the kind of token that users give to a gateway.
    fn make_owner(&mut self) {
        self.until_answer("/api/onboarding", Json::is_array);
        let client = format!("{URL}/");
        let user = json!({
            "client_id": client, "name": "Owner", "username": "owner", "password": "test", "language": "en",
        });
        let code = self.post("/api/onboarding/users", user)["auth_code"].take();
        let form = format!("-d grant_type=authorization_code -d client_id={client} -d code={code}");
        let short_lived = self.curl("/auth/token", &form)["access_token"].take();
        self.host.write("token", short_lived.as_str().unwrap());
        let wish =
            json!({ "type": "auth/long_lived_access_token", "client_name": "peis", "lifespan": 1 });
        self.token = self.ask(wish).as_str().unwrap().into();
        self.host.write("token", format!("{}\n", self.token));
    }

    fn add_mqtt(&self) {
        let flows = "/api/config/config_entries/flow";
        let flow = self.post(flows, json!({ "handler": "mqtt" }));
        let settings = json!({
            "broker": "127.0.0.1", "port": 1883, "protocol": "5",
            "other_settings": { "set_client_cert": false, "set_ca_cert": "off", "transport": "tcp" },
        });
        let entry = self.post(&format!("{flows}/{}", flow["flow_id"].as_str().unwrap()), settings);
        assert_eq!(entry["type"], "create_entry", "{entry}");
    }
}

impl Drop for HomeAssistant {
    fn drop(&mut self) {
        if thread::panicking() {
            let log = self.host.read("ha/home-assistant.log");
            let entries = log.lines().filter(|line| line.starts_with("20"));
            eprintln!("Home Assistant's log:\n{}", Vec::from_iter(entries).join("\n"));
        }
    }
}
