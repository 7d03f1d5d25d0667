//! A script reads, awaits and links one field of a value.

use crate::support::{Folder, Ran};

fn play(script: &str) -> Ran {
    let home = Folder::with_home();
    home.write("drink.rhai", script);
    home.demo(1)
}

#[test]
fn a_field_can_be_read_awaited_and_linked() {
    let script = r#"
        set("fridge:note", #{ Room: #{ celsius: [18.5, 20.5] } });
        say(`read <${get("fridge:note#Room.celsius.1")}>`);
        say(`in another case <${get("fridge:note#room")}>`);
        let water = wait_for("fridge:stock#water", 5, |bottles| bottles > 0);
        say(`awaited <${water}>`);
        try { wait_for("fridge:note#lux", 1) } catch (cause) { say(cause) }
        link("fridge:warmth", "fridge:note#Room.celsius.0"); say(get("fridge:warmth"));
        throw "the end";
    "#;
    play(script).failed(1, "error: the end\n").said(&[
        "read <20.5>\n",
        "in another case <>\n",
        "awaited <4>\n",
        "fridge:note#lux is still absent after 1 s\n",
        "fridge:note#Room.celsius.0\n",
    ]);
}

#[test]
fn a_field_cannot_be_written() {
    play(r#"set("fridge:stock#water", 9);"#).failed(2, "drink.rhai:1: ");
}
