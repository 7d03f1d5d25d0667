// Tells who has learned to do what, slows the greeter down, and tells again.

fn report_after(rounds) {
    let last = wait_for("chores:outcome", 60).round + rounds;
    wait_for("chores:outcome", 600, |outcome| outcome.round >= last);
    for name in ["table", "greeter", "vacuum"] {
        say(`The ${name} prefers to ${get(`${name}:role`).favourite}.`);
    }
}

report_after(200);
let robots = get("chores:param.robots");
robots.greeter.speed /= 3.0;
set("chores:param.robots", robots);
say("The greeter's speed falls to a third.");
report_after(250);
