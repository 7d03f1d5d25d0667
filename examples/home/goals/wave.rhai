// A guest waves, the table comes and asks, and a nod starts the delivery.

// The stereo tracker takes the ceiling camera's place.
set("init:components.people.req-state", "on");
set("init:components.rendered-heads.req-state", "on");
achieve("(on living-room-lamp)");
link("table:in.people", "people:people");
link("errands:in.people", "people:people");
link("reception:in.person", "people:person");

let guest = wait_for("people:partner", 90, |person| person.waving);
say("Someone waves. The table goes over.");
run("table:navigate", #{ x: guest.x, y: guest.y, within: 1.0 });

for attempt in 0..3 {
    say("Would you like a drink?");
    run("speaker:say", #{ text: "Would you like a drink?" });
    let answer = ();
    try { answer = wait_for("people:partner", 6, |person| person.answer != ()).answer } catch { }
    if answer == "no" {
        say("They shake their head.");
        return;
    }
    if answer == "yes" {
        say("They nod.");
        achieve("(and (served guest) (closed fridge))");
        return;
    }
}
throw "the guest gave no answer";
