// Tells how the explorers get on, and saves their map. They need no script to do their work.

let names = ["robot-1", "robot-2", "robot-3", "robot-4"];
let coordinator = "";
let quiet = 0;
say("Four robots set out on a floor that they have never seen.");
while quiet < 5 {
    sleep(1);
    let team = names.map(|name| get(`${name}:explorer`)).filter(|robot| robot != ());
    if team.len() > 0 && team[-1].coordinator != coordinator {
        coordinator = team[-1].coordinator;
        say(`${coordinator} coordinates.`);
    }
    quiet = if team.len() > 0 && team.all(|robot| robot.done) { quiet + 1 } else { 0 };
}
say(`No frontier is left. The map is ${run(`${coordinator}:save`)}`);
