//! A schema as a process: its inputs, parameters, status and tasks.

use crate::support::Host;

#[test]
fn a_component_says_what_it_waits_for_and_works_once_wired() {
    let host = Host::new();
    let _safety = host.start("peis component safety");
    host.until("safety:status", "waiting");
    assert!(host.ok("peis get safety:cause").contains("no value on input"));
    assert_eq!(host.json("peis get safety:description")["name"], "safety");
    host.fails("peis set safety:status fine", 1, "read-only");
    host.fails("peis set safety:velocity 1", 1, "read-only");
}

#[test]
fn parameters_are_live_and_typed_and_tasks_end_with_their_cause() {
    let host = Host::new();
    host.ok("peis new .");
    let _init = host.start("peis init ecology.toml");
    host.until("init:components.fridge.state", "running");
    host.fails("peis set sim:param.speed fast --wait 60", 1, "refused");
    host.ok("peis set sim:param.speed 5");
    host.ok("peis call fridge:open");
    host.fails("peis call fridge:fly", 1, "offers no task");
    host.ok("peis call fridge:close");
}

#[test]
fn text_that_reads_as_json_is_taken_in_quotes_and_every_refusal_says_so() {
    const ADVICE: &str = r#"double quotes, as in "42", or '"42"' in a shell"#;
    let host = Host::new();
    let _lamp = host.start(r#"peis component lamp --param room='"101"'"#);
    host.until("lamp:param.room", "101");
    for text in ["2041E7", "-1.50", "true", "[1]"] {
        host.fails(&format!("peis set lamp:param.room '{text}'"), 1, ADVICE);
        host.fails(&format!("peis component lamp --param 'room={text}'"), 2, ADVICE);
        host.write(
            "e.toml",
            format!("[component.a]\nbuiltin = 'lamp'\nparams = {{ room = {text} }}"),
        );
        host.fails("peis init e.toml --check", 2, ADVICE);
        host.ok(&format!(r#"peis set lamp:param.room '"{text}"'"#));
        assert_eq!(host.json("peis get lamp:param.room --json")["value"], text);
    }
    host.fails("peis component role-learner --param 'roles=[1,2]'", 2, ADVICE);
    host.fails("peis set lamp:param.on 1", 1, "expected true or false");
}

#[test]
fn built_in_components_are_listed_and_an_unknown_one_is_bad_usage() {
    let host = Host::new();
    assert!(host.ok("peis component").contains("planner"));
    host.fails("peis component toaster", 2, "toaster");
}
