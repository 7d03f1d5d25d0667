//! `goals` in a house of gateways' devices and a robot, in virtual time.

use peis_devices::{Command, Device, Kind, Policy};
use peis_messages::Spec;
use peis_schema::{
    Component, Declaration, Ensemble, Job, Latch, Param, Schema, Step, Task, TaskState, Trouble,
};
use serde_json::{Value as Json, json};

/// A device of the kind that its name starts with. It follows `wanted` slowly, as a real one does.
struct Appliance {
    wanted: Param<Json>,
    broken: Param<bool>,
    spec: Latch<Spec>,
    /// From 0 (off, closed, unlocked) to 1, or in °C.
    level: f64,
}

impl Schema for Appliance {
    fn declare(it: &mut Declaration) -> Self {
        it.period(0.5);
        Self {
            wanted: it.param("wanted", Json::Null, "", ""),
            broken: it.param("broken", false, "", ""),
            spec: Latch::new(it.output("spec", "")),
            level: 0.0,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let (name, wanted) = (step.name().to_string(), step.param(&self.wanted));
        let (kind, room) = name.split_once('-').unwrap();
        let is_fahrenheit = kind == "furnace";
        let target = wanted.as_f64().unwrap_or(if is_fahrenheit { 64.0 } else { 18.0 });
        let (goal, rate) = match kind {
            "radiator" => (target - 18.0, 0.001),
            "furnace" => ((target - 32.0) / 1.8 - 18.0, 0.001),
            "blinds" => (f64::from(wanted == true), 0.05),
            _ => (f64::from(wanted == true), 10.0),
        };
        if !step.param(&self.broken) {
            let most = rate * step.elapsed();
            self.level += (goal - self.level).clamp(-most, most);
        }
        // Like many real blinds, it reports its old state for a while after it has begun to move.
        let state = (!(0.25..1.0).contains(&self.level)).then_some(self.level == 1.0);
        let kind = match kind {
            "lamp" | "neighbour" => Kind::Light { on: state },
            "blinds" => Kind::Blinds { open: state },
            "lock" => Kind::Lock { locked: state },
            _ => Kind::Thermostat {
                celsius: Some(18.0 + (self.level * 10.0).round() / 10.0),
                target: Some(target),
                lowest: 5.0,
                highest: 90.0,
                is_fahrenheit,
            },
        };
        let mut device = Device::new(&name, kind).area(room);
        if !name.starts_with("neighbour") {
            let address = format!("{name}:param.wanted");
            device = device.commanded(&address.parse().unwrap(), |it| Command::set(&address, it));
        }
        let policy = Policy::default().may_unlock("lock-shed:**".parse().unwrap());
        self.spec.show(step, Some(policy.spec(&[device])));
        Ok(())
    }
}

/// It needs a lamp on where it goes, takes 10 s for each task, and fails if it gets two at once.
struct Robot {
    work: Task<Json>,
    spec: Latch<Spec>,
    running: Option<(Job, Json, f64)>,
    room: String,
    sung: Vec<String>,
}

const ROBOT: &str = "(:predicates (sung ?room - room))
(:action go :parameters (?from ?to - room)
  :precondition (and (in robot ?from) (exists (?lamp - lamp) (and (in ?lamp ?to) (on ?lamp))))
  :effect (and (not (in robot ?from)) (in robot ?to)))
(:action sing :parameters (?room - room) :effect (sung ?room))";

impl Schema for Robot {
    fn declare(it: &mut Declaration) -> Self {
        let (work, spec) = (it.task("work", ""), Latch::new(it.output("spec", "")));
        Self { work, spec, running: None, room: "hall".into(), sung: Vec::new() }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        self.running.take_if(|(job, ..)| step.is_cancelled(*job));
        while let Some((job, request)) = step.accept(&self.work) {
            if let Some((other, ..)) = self.running.replace((job, request, step.now() + 10.0)) {
                step.fail(other, "interrupted");
            }
        }
        if let Some((job, request, _)) = self.running.take_if(|(.., end)| step.now() >= *end) {
            self.room = request["to"].as_str().unwrap_or(&self.room).into();
            self.sung.extend(request["song"].as_str().map(String::from));
            step.finish(job, ());
        }
        let mut spec = Spec::new(ROBOT);
        spec.object("robot", "object").object("hall", "room").fact(&["in", "robot", &self.room]);
        self.sung.iter().for_each(|room| _ = spec.fact(&["sung", room]));
        spec.task("go", "robot:work", json!({"to": "?to"}));
        spec.task("sing", "robot:work", json!({"song": "?room"}));
        self.spec.show(step, Some(spec));
        Ok(())
    }
}

struct House(Ensemble);

impl House {
    fn with(names: &[&str]) -> Self {
        let mut house = Ensemble::new();
        house.add("goals", &peis_planner::components()[1]).unwrap();
        for name in names {
            let component = match *name {
                "robot" => Component::of::<Robot>("robot"),
                _ => Component::of::<Appliance>("appliance"),
            };
            house.add(name, &component).unwrap();
        }
        house.run_for(1.0);
        assert_eq!(house.trouble("goals").map(ToString::to_string), None);
        Self(house)
    }

    /// Asks for a goal, and lets its first action start.
    fn ask(&mut self, task: &str, goal: &str) -> Job {
        let job = self.0.call(&format!("goals:{task}"), json!(goal)).unwrap();
        self.0.run_for(3.0);
        job
    }

    fn is_running(&self, job: Job) -> bool {
        !self.0.state(job).is_final()
    }

    fn end(&mut self, job: Job) -> Result<(), String> {
        while self.is_running(job) {
            assert!(self.0.now() < 30_000.0);
            self.0.run_for(1.0);
        }
        match self.0.state(job) {
            TaskState::Failed { cause } => Err(cause.clone()),
            _ => Ok(()),
        }
    }

    fn reach(&mut self, goal: &str) -> Result<(), String> {
        let job = self.ask("add", goal);
        self.end(job)
    }

    fn wanted(&self, name: &str) -> Json {
        self.0.read(&format!("{name}:param.wanted")).unwrap()
    }

    fn log(&self, goal: &str) -> String {
        let plans: Vec<Json> = self.0.read("goals:plans").unwrap();
        plans.iter().rfind(|plan| plan["goal"] == goal).unwrap()["log"].to_string()
    }
}

const ROOMS: [&str; 4] = ["robot", "lamp-hall", "lamp-study", "lamp-kitchen"];

#[test]
fn a_lamp_is_switched_while_an_errand_goes_on() {
    let mut house = House::with(&ROOMS);
    let errand = house.ask("achieve", "(in robot study)");
    assert_eq!(house.reach("(on lamp-kitchen)"), Ok(()));
    assert!(house.is_running(errand));
    assert_eq!(house.0.read::<Json>("goals:plan").unwrap()["goal"], "(in robot study)");
    assert_eq!(house.end(errand), Ok(()));
    assert!(!house.log("(in robot study)").contains("failed"));
}

#[test]
fn an_added_goal_replaces_those_that_it_conflicts_with_and_both_say_so() {
    let rivals =
        ["(in robot kitchen)", "(not (on lamp-study))", "(in robot hall)", "(in robot study)"];
    for rival in rivals {
        let mut house = House::with(&[&ROOMS[..], &["radiator-study"]].concat());
        let warmth = house.ask("add", "(> (temperature study) 20)");
        let errand = house.ask("achieve", "(in robot study)");
        assert_eq!(house.reach(rival), Ok(()), "{rival}");
        let cause = house.end(errand).unwrap_err();
        assert!(cause.starts_with(&format!("the newer goal {rival} took over: ")), "{cause}");
        assert!(house.log(rival).contains("Replaces (in robot study): "), "{rival}");
        assert!(house.is_running(warmth));
    }
}

#[test]
fn achieve_replaces_the_last_achieve_and_an_empty_goal_cancels_all() {
    let mut house = House::with(&[&ROOMS[..], &["radiator-study"]].concat());
    let warmth = house.ask("add", "(> (temperature study) 20)");
    let errand = house.ask("achieve", "(in robot study)");
    let song = house.ask("achieve", "(sung hall)");
    assert_eq!(house.end(errand), Err("a newer goal took over".into()));
    assert!(house.is_running(warmth) && house.is_running(song));
    house.0.set("goals:param.goal", "").unwrap();
    assert!(house.end(warmth).is_err() && house.end(song).is_err());
}

#[test]
fn goals_that_need_one_task_take_turns() {
    let mut house = House::with(&ROOMS);
    let goals = ["(sung hall)", "(sung study)"];
    for (job, goal) in goals.map(|goal| (house.ask("add", goal), goal)) {
        assert_eq!(house.end(job), Ok(()));
        assert!(!house.log(goal).contains("interrupted"));
    }
}

#[test]
fn a_thermostat_is_moved_no_further_than_the_goal_needs() {
    let mut house = House::with(&["radiator-bedroom", "furnace-attic"]);
    assert_eq!(house.reach("(> (temperature bedroom) 20)"), Ok(()));
    assert_eq!(house.wanted("radiator-bedroom"), json!(21));
    assert!(house.0.now() > 2000.0, "the room itself must be warm, and not only its target");
    assert_eq!(house.reach("(< (temperature bedroom) 19)"), Ok(()));
    assert_eq!(house.wanted("radiator-bedroom"), json!(18));
    assert_eq!(house.reach("(>= (temperature attic) 20)"), Ok(()));
    assert_eq!(house.wanted("furnace-attic"), json!(69));
    assert!(house.reach("(> (temperature attic) 40)").is_err());
    assert_eq!(house.wanted("furnace-attic"), json!(69));
}

#[test]
fn a_thermostat_that_has_no_effect_is_not_turned_up_further() {
    let mut house = House::with(&["radiator-bedroom"]);
    house.0.set("radiator-bedroom:param.broken", true).unwrap();
    let cause = house.reach("(> (temperature bedroom) 20)").unwrap_err();
    assert!(cause.contains("(heat radiator-bedroom bedroom) failed"), "{cause}");
    assert_eq!(house.wanted("radiator-bedroom"), json!(21));
}

#[test]
fn slow_actions_do_not_hold_up_the_rest_of_their_plan() {
    let mut house = House::with(&["blinds-a", "blinds-b", "blinds-c", "lamp-a", "radiator-a"]);
    let goal = "(and (> (temperature a) 19) (on lamp-a) (forall (?it - blinds) (open ?it)))";
    let job = house.ask("add", goal);
    for name in ["blinds-a", "blinds-b", "blinds-c", "lamp-a"] {
        assert_eq!(house.wanted(name), json!(true), "{name}");
    }
    assert_eq!(house.end(job), Ok(()));
    assert!(!house.log(goal).contains("A new plan"));
}

#[test]
fn nothing_is_unlocked_or_commanded_unless_it_is_listed() {
    let mut house = House::with(&["lock-front", "lock-shed", "neighbour-hall", "lamp-hall"]);
    assert_eq!(house.reach("(forall (?it - lock) (locked ?it))"), Ok(()));
    let cause = house.reach("(unlocked lock-front)").unwrap_err();
    assert!(
        cause.contains("(unlock lock-front) is refused: its gateway's --may-unlock"),
        "{cause}"
    );
    assert!(!cause.contains("neighbour"), "{cause}");
    assert_eq!(house.reach("(exists (?it - lock) (not (locked ?it)))"), Ok(()));
    assert_eq!([house.wanted("lock-front"), house.wanted("lock-shed")], [true, false]);
    assert!(house.reach("(on neighbour-hall)").unwrap_err().contains("--writable"));
    assert_eq!(house.reach("(exists (?it - lamp) (on ?it))"), Ok(()));
}

#[test]
fn a_goal_in_a_house_of_300_devices_touches_only_what_it_names() {
    let kinds = ["lamp", "blinds", "lock", "radiator", "neighbour"];
    let names = Vec::from_iter((0..60).flat_map(|room| kinds.map(|it| format!("{it}-room{room}"))));
    let mut house = House::with(&Vec::from_iter(names.iter().map(String::as_str)));
    house.ask("add", "(and (on lamp-room7) (locked lock-room8) (> (temperature room9) 20))");
    let touched = Vec::from_iter(names.iter().filter(|name| !house.wanted(name).is_null()));
    assert_eq!(touched, ["lamp-room7", "lock-room8", "radiator-room9"]);
}

#[test]
fn a_goal_that_holds_only_because_a_device_is_slow_countermands_it() {
    for task in ["add", "achieve"] {
        let mut house = House::with(&["blinds-a", "radiator-a"]);
        let turns = [
            ("(open blinds-a)", "(closed blinds-a)", "blinds-a", json!(false)),
            ("(> (temperature a) 23)", "(< (temperature a) 22)", "radiator-a", json!(21)),
        ];
        for (first, second, device, wanted) in turns {
            let (older, newer) = (house.ask(task, first), house.ask(task, second));
            assert!(house.end(older).is_err() && house.end(newer).is_ok());
            assert_eq!(house.wanted(device), wanted, "{task} {second}");
        }
    }
}
