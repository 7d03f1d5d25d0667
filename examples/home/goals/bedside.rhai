// The table follows its owner from the sofa to bed, docks there, and later fetches water.

fn is_near(person, place, metres) {
    hypot(person.x - place.x, person.y - place.y) < metres
}

achieve("(forall (?lamp - lamp) (on ?lamp))");
wait_for("camera:person", 60, |person| person.seated);
say("The owner sits on the sofa. The table joins them, and follows wherever they go.");

let bed = wait_for("floorplan:layout", 60).places.bed;
let following = start("table:follow");
loop {
    let owner = wait_for("camera:person", 60);
    if owner.seated && is_near(owner, bed, 0.5) && is_near(owner, get("table:pose").pose, 2.0) {
        break;
    }
    if !following.running {
        following.wait();
    }
    sleep(0.2);
}
following.cancel();
say("The owner has gone to bed.");
achieve("(docked table bedside)");

sleep(10);
say("Later, the owner would like some water.");
achieve("(and (carries table water) (docked table bedside) (closed fridge))");
say("The water is at the bedside. Good night!");
