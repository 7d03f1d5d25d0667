// A guest sits down, and the table brings their favourite drink.
// Run it with `peis run drink.rhai` while `peis init ecology.toml` runs.

// Runs a task, and asks again if the device or the network drops out meanwhile.
fn ask(task, request) {
    retry(|| run(task, request))
}

fn seated_guest() {
    wait_for("camera:person", 60, |person| person.seated)
}

fn stock_of(drink) {
    wait_for("fridge:stock", 60)[drink] ?? 0
}

fn distance(a, b) {
    hypot(a.x - b.x, a.y - b.y)
}

fn fetch(drink) {
    ask("table:dock", #{ dock: "fridge" });
    say("The table has docked at the fridge.");
    // After a dropout, the stock tells whether the drink was handed over already.
    let before = stock_of(drink);
    retry(|| if stock_of(drink) == before { run("fridge:serve", #{ drink: drink }) });
    say(`The fridge has put the ${drink} on the table.`);
}

fn leave_the_fridge() {
    ask("table:undock", #{});
    ask("fridge:close", #{});
    say("The table is clear of the fridge, which has closed its door.");
}

// Drives to a seat. If the guest gets up, the camera takes over the planner's goal.
fn drive_to(seat, name) {
    let drive = start("table:navigate", #{ x: seat.x, y: seat.y, within: 1.0 });
    let following = false;
    while drive.running {
        let person = get("camera:person");
        if !following && person != () && distance(person, seat) > 0.5 {
            say(`${name} has moved: the planner now takes its goal from the camera.`);
            following = true;
        }
        // Linking again costs nothing, and rewires a planner that was restarted meanwhile.
        if following {
            try { link("planner:in.goal", "camera:person") } catch { }
        }
        sleep(0.2);
    }
    unlink("planner:in.goal");
    drive.wait();
}

fn bring_to(seat, name) {
    for attempt in 0..5 {
        retry(|| drive_to(seat, name));
        seat = seated_guest();
        if distance(seat, wait_for("table:pose", 60).pose) < 1.2 {
            return;
        }
    }
    throw `the table cannot get within ${name}'s reach`;
}

say("The home waits for a guest.");
let seat = seated_guest();
say("The camera has seen someone sit down. The greeter goes to see who it is.");
let guest = ask("greeter:identify", #{ x: seat.x, y: seat.y });
say(`It is ${guest.name}, who likes ${guest.drink}.`);
ask("greeter:park", #{});

if stock_of(guest.drink) == 0 {
    throw `the fridge has no ${guest.drink}`;
}
ask("fridge:open", #{});
say("The greeter has parked, and the fridge is open. The table sets off.");
try {
    fetch(guest.drink);
} catch {
    try { leave_the_fridge() } catch (cause) { say(`The fridge stays open: ${cause}`) }
    throw;
}
leave_the_fridge();

bring_to(seat, guest.name);
say(`${guest.name} has the ${guest.drink}. Cheers!`);
