//! Wrong files and arguments.

use crate::support::Folder;

#[test]
fn a_wrong_world_or_ecology_is_refused_with_file_line_and_cause() {
    for (file, old, new, cause) in [
        ("world.toml", "version = 1", "version = 2", "reads version 1"),
        ("world.toml", "version = 1", "map = 'absent.yaml'", "not from both"),
        ("world.toml", "facing = 0", "faceing = 0", "unknown field `faceing`"),
        ("world.toml", "facing = 0", "facing = nan", "between -360 and 360"),
        ("world.toml", "at = [0.7, 0.65]", "at = [0.4, 2.0]", "there is room at"),
        ("world.toml", "at = [0.7, 0.65]", "at = [0.7]", "two numbers"),
        ("world.toml", "at = [3.65, 2.7]", "at = [1.5, 2.7]", "not in a wall between two rooms"),
        ("world.toml", "width = 0.8", "width = -0.8", "a door's width"),
        ("world.toml", "at = [4.85, 3.65]", "at = [5.4, 3.65]", "door would hit"),
        ("world.toml", "juice = 2", "juice = -2", "invalid value"),
        ("world.toml", "[4.9, 0.75]", "[40.9, 0.75]", "from open floor"),
        ("world.toml", "clutter = 1 ", "clutter = 999 ", "between 0 and 20"),
        ("world.toml", "clutter = 1 ", "seat = 'throne' ", "no seat named"),
        ("world.toml", "clutter = 1 ", "fix-noise = -1 ", "fix-noise must be"),
        ("world.toml", "clutter = 1 ", "obstacles = [{ at = [1, 1], radius = 0.2 }]", "starts"),
        ("world.toml", "[guests]", "[guests", "unclosed table"),
        ("ecology.toml", "builtin = \"camera\"", "builtin = \"cammera\"", "cammera"),
        ("ecology.toml", "seed = 0", "sede = 0", "sede"),
        ("ecology.toml", "{ blobs =", "{ blob =", "blob"),
    ] {
        let home = Folder::with_home();
        let line = home.edit(file, old, new);
        home.demo(1).failed(2, &format!("{file}:{line}: ")).failed(2, cause);
    }
}

#[test]
fn a_missing_file_or_part_is_named() {
    let home = Folder::with_home();
    home.peis("demo --world absent.toml").failed(2, "absent.toml: cannot be read");
    home.write("world.toml", "\nmap = 'absent.yaml'\n[table]\nat = [1, 1]");
    home.demo(1).failed(2, "world.toml:2: ").failed(2, "absent.yaml: cannot be read");
    home.write("map.yaml", "image: map.pgm\nresolution: 0.05\n");
    home.peis("demo --world map.yaml").failed(2, "map.yaml:1: is a ROS map");
    home.write("world.toml", "rooms.all = [[0, 0], [3, 3]]\n[table]\nat = [1, 1]");
    home.demo(1).failed(2, "this scenario needs [fridge]");
}

#[test]
fn new_replaces_no_file() {
    let home = Folder::with_home();
    home.write("drink.rhai", "mine");
    std::fs::remove_file(home.path("ecology.toml")).unwrap();
    home.peis("new .").failed(2, "exists already");
    assert_eq!(home.read("drink.rhai"), "mine");
    assert!(!home.path("ecology.toml").exists());
}

#[test]
fn wrong_arguments_exit_2() {
    let home = Folder::with_home();
    for (words, cause) in [
        ("demo --speed 0", "the speed must be"),
        ("demo --out world.toml/x", "cannot be made"),
        ("sim eval dancing", "the suites are dock"),
        ("sim eval dock --runs 0", "--runs"),
        ("sim eval dock --world world.toml", "takes no --world"),
        ("sim drive --map m.yaml --from 1,2 --to 1,2", "three numbers"),
        ("sim drive --map m.yaml --from 1,2,0 --to 1,nan", "two numbers"),
        ("sim drive --map m.yaml --from 1,2,0 --to 1,2 --size 0", "the size must be"),
        ("sim drive --map m.yaml --from -1,2,0 --to -1,2", "m.yaml: cannot be read"),
    ] {
        home.peis(words).failed(2, cause);
    }
}

#[test]
fn no_output_replaces_an_input() {
    let home = Folder::with_home();
    let picture = [b"P5 80 80 255\n".as_slice(), &[254; 6400]].concat();
    let yaml = "image: map.pgm\nresolution: 0.1\norigin: [0, 0, 0]\nnegate: 0\n\
                occupied_thresh: 0.65\nfree_thresh: 0.196\n";
    home.write("map.pgm", &picture);
    home.write("map.yaml", yaml);
    for words in [
        "demo explore --world map.yaml --virtual --out .",
        "map plan map.yaml --from 2,2 --to 4,4 --image ./map.pgm",
        "map build map.pgm --out map.yml",
        "sim drive --map map.yaml --from 2,2,0 --to 4,4 --trace map.yaml",
        "sim explore --map map.yaml --out map.yml",
        "vision stereo map.pgm map.pgm --out map.pgm",
    ] {
        home.peis(words).failed(2, "is an input");
    }
    assert!(
        home.read("map.yaml") == yaml && std::fs::read(home.path("map.pgm")).unwrap() == picture
    );
    home.peis("sim explore --map map.yaml --from 100,100").failed(1, "not on open floor");
}
