//! The whole delivery in virtual time.

use crate::support::{Folder, test_data};

pub(crate) const STORY: [&str; 7] = [
    "sit down",
    "It is ",
    "fridge is open",
    "has docked",
    "on the table",
    "closed its door",
    "Cheers",
];

#[test]
fn the_guest_gets_their_favourite_drink() {
    let home = Folder::with_home();
    home.simulate("guest = 'Leonardo'\nseat = 'bed'\nclutter = 1");
    home.demo(1).succeeded().said(&STORY).said(&["It is Leonardo, who likes lemonade"]);
    let last = home.ended_safely();
    assert_eq!((last.drink.as_deref(), last.door), (Some("lemonade"), Some(0.0)));
    assert!(last.pose.x > 3.7 && last.pose.y < 1.9, "not in the bedroom: {last:?}");
}

#[test]
fn one_seed_gives_one_run() {
    let home = Folder::with_home();
    let [first, again, other] = [5, 5, 6].map(|seed| {
        home.demo(seed).succeeded();
        home.read("out/run.html")
    });
    assert!(first == again && first != other);
}

#[test]
fn a_guest_who_moves_is_followed_through_a_meta_tuple() {
    let home = Folder::with_home();
    home.simulate("seat = 'sofa-left'\nguest-moves = 1");
    home.demo(2).succeeded().said(&["has moved", "Cheers"]);
    let page = home.read("out/run.html");
    let (_, after) = page.split_once(r#""planner:in.goal","camera:person""#).unwrap();
    assert!(after.contains(r#""planner:in.goal","table:goal""#));
    assert_ne!(home.ended_safely().discs[0][..2], [0.75, 2.65]);
}

#[test]
fn an_empty_fridge_is_named_and_the_table_stays() {
    let home = Folder::with_home();
    home.edit("world.toml", "juice = 2", "juice = 0");
    home.simulate("guest = 'Ada'");
    home.demo(1).failed(1, "the fridge has no juice");
    assert_eq!(home.ended_safely().pose.x, 0.7);
    assert!(home.read("out/run.html").contains("Seed 1: the fridge has no juice."));
}

#[test]
fn a_blocked_way_is_named_and_the_fridge_is_closed_again() {
    let home = Folder::with_home();
    home.simulate("seat = 'sofa-left'\nobstacles = [{ at = [3.65, 2.7], radius = 0.25 }]");
    home.demo(1).failed(1, "blocked");
    assert_eq!(home.ended_safely().door, Some(0.0));
}

#[test]
fn a_kitchen_that_is_kept_out_of_is_unreachable() {
    let home = Folder::with_home();
    home.edit("world.toml", "[places]", "[keep-out]\ndoor = [[3.5, 2.2], [3.8, 3.2]]\n[places]");
    home.demo(1).failed(1, "unreachable");
}

#[test]
fn a_stranger_is_not_served() {
    let home = Folder::with_home();
    home.simulate("guest = 'Mallory'");
    home.demo(1).failed(1, "does not know this face");
}

#[test]
fn a_script_that_only_claims_success_fails_by_the_ground_truth() {
    let home = Folder::with_home();
    home.write("drink.rhai", "say(\"Cheers\")");
    home.demo(1).failed(1, "does not carry");
}

#[test]
#[ignore = "needs PEIS_TEST_DATA"]
fn the_delivery_works_over_a_ros_map() {
    let (home, map) = (Folder::with_home(), test_data("maps/aws_small_house/map.yaml"));
    home.write(
        "world.toml",
        include_str!("small_house.toml").replace("MAP", map.to_str().unwrap()),
    );
    home.demo(0).succeeded().said(&STORY);
    home.peis("demo --world world.toml --seed 1 --speed 8").succeeded().said(&STORY);
}
