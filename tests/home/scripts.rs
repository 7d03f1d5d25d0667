//! What a script can do, and how its mistakes are reported.

use crate::support::{Folder, Ran};

fn play(script: &str) -> Ran {
    let home = Folder::with_home();
    home.write("drink.rhai", script);
    home.demo(1)
}

#[test]
fn a_script_reads_writes_links_and_keeps_the_simulators_time() {
    let script = r#"
        sleep(2); sleep(0.5); print(now().round() + (now() > 2.45).to_string());
        say(get("fridge:stock").water); say(get("fridge:nothing") == ());
        set("fridge:note", #{ a: [1, 2.5] }); say(get("fridge:note").a[1]);
        link("planner:in.goal", "camera:person"); say(get("planner:in.goal"));
        unlink("planner:in.goal"); say(get("planner:in.goal"));
        link("fridge:new", "a:b"); link("fridge:new", "a:c"); unlink("fridge:new");
        say(`left: <${get("fridge:new")}>`);
        let job = start("fridge:open"); say(job.running); job.cancel();
        try { job.wait() } catch (cause) { say(cause) }
        try { wait_for("fridge:door", 1, |door| door == "open") } catch (cause) { say(cause) }
        throw "the end";
    "#;
    play(script).failed(1, "error: the end\n").said(&[
        "2.5 s  ",
        "true\n",
        "4\n",
        "true\n",
        "2.5\n",
        "camera:person\n",
        "table:goal\n",
        "left: <>\n",
        "true\n",
        "fridge:open was cancelled\n",
        "fridge:door is still closed after 1 s\n",
    ]);
}

#[test]
fn a_script_that_ends_stops_what_it_started() {
    let home = Folder::with_home();
    home.write(
        "drink.rhai",
        r#"start("table:navigate", #{ place: "fridge" }); sleep(4); throw "no""#,
    );
    home.demo(1).failed(1, "no");
    assert!((0.8..2.2).contains(&home.ended_safely().pose.x));
}

#[test]
fn mistakes_name_their_line_and_exit_2() {
    for (line, cause) in [
        ("let = 3;", "name of a variable"),
        ("say(nobody);", "nobody"),
        ("dance(1);", "dance"),
        ("fn f() { dance() } f();", "dance"),
        ("try { get(\"no colon\") } catch { }", "no colon"),
        ("sleep(-1);", "0 or more"),
        ("wait_for(\"fridge:door\", \"long\");", "number of seconds"),
        ("wait_for(\"fridge:door\", 1, |door| 7);", "bool"),
        ("loop { }", "without waiting"),
        ("fn f() { f() } f();", "Stack overflow"),
        ("let text = \"ab\"; loop { text += text }", "too large"),
        ("let none = 0; say(1 / none);", "zero"),
    ] {
        play(&format!("say(1);\n\n{line}\n")).failed(2, "drink.rhai:3: ").failed(2, cause);
    }
}

#[test]
fn failures_in_the_home_name_the_task_and_exit_1() {
    play("\nthrow").failed(1, "drink.rhai:2: thrown with no cause");
    play("try { exit(3) } catch { }").failed(1, "ended with exit(3)");
    play(r#"run("oven:bake")"#).failed(1, "oven is absent");
    play(r#"run("table:dock", #{ dock: "moon" })"#).failed(1, "table:dock failed: ");
}

#[test]
fn what_a_script_says_cannot_steer_the_terminal() {
    play(r#"say("\x1b[2J"); throw "\x07""#).failed(1, "\\u{7}").said(&["\\u{1b}[2J"]);
}
