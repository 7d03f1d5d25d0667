//! Map files: what they mean, and what is said when they are wrong.

use std::fs;

use peis_files::FileError;
use peis_navigation::{Cell, Greys, LoadedMap, Map, Occupancy, Point, load_map};

const YAML: &str = "\
image: room.pgm
resolution: 0.5
origin: [1.0, 2.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
";

/// Occupied and unseen above; free below.
const PGM: &str = "P2 2 2 255\n0 205\n254 254\n";

fn load(name: &str, text: &str, greys: Greys) -> Result<LoadedMap, FileError> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("room.pgm"), PGM).unwrap();
    fs::write(folder.path().join("cut.pgm"), "P5 20 20 255\nabc").unwrap();
    fs::write(folder.path().join("crlf.pgm"), b"P5\r\n2 2\r\n255\r\n\0\xcd\xfe\xfe").unwrap();
    fs::write(folder.path().join(name), text).unwrap();
    load_map(&folder.path().join(name), greys)
}

fn edited(old: &str, new: &str) -> Result<LoadedMap, FileError> {
    load("room.yaml", &YAML.replace(old, new), Greys::Cautious)
}

#[test]
fn the_bottom_row_of_the_picture_lies_at_the_origin() {
    let LoadedMap { map, warnings, .. } = load("room.yaml", YAML, Greys::Cautious).unwrap();
    assert_eq!(map.at(Point::new(1.2, 2.2)), Some(&Occupancy::Free));
    assert_eq!(map.at(Point::new(1.2, 2.7)), Some(&Occupancy::Occupied));
    assert_eq!(map.at(Point::new(1.7, 2.7)), Some(&Occupancy::Unknown));
    assert_eq!(map.at(Point::new(0.9, 2.2)), None);
    assert_eq!(warnings, []);
}

#[test]
fn a_pictures_crlf_and_a_closing_document_mark_change_nothing() {
    let clean = load("room.yaml", YAML, Greys::Cautious).unwrap().map;
    assert_eq!(edited("room.pgm", "crlf.pgm").unwrap().map, clean);
    assert_eq!(edited("0.196", "0.196\n---").unwrap().map, clean);
}

#[test]
fn a_bmp_reads_as_the_same_pgm_does() {
    let clean = load("room.yaml", YAML, Greys::Cautious).unwrap().map;
    let folder = tempfile::tempdir().unwrap();
    let [yaml, bmp] = ["room.yaml", "room.bmp"].map(|name| folder.path().join(name));
    fs::write(&yaml, YAML.replace("pgm", "bmp")).unwrap();
    let grey = image::load_from_memory(PGM.as_bytes()).unwrap();
    for picture in [grey.to_rgb8().into(), grey.to_rgba8().into(), grey] {
        image::DynamicImage::save(&picture, &bmp).unwrap();
        assert_eq!(load_map(&yaml, Greys::Cautious).unwrap().map, clean);
    }
    assert!(load_map(&bmp, Greys::Cautious).unwrap_err().cause().contains("give the YAML file"));
    let whole = fs::read(&bmp).unwrap();
    for length in 0..whole.len() {
        fs::write(&bmp, &whole[..length]).unwrap();
        assert!(load_map(&yaml, Greys::Cautious).is_err(), "{length} bytes");
    }
}

#[test]
fn the_origins_yaw_turns_the_map_and_survives_cropping() {
    let map = edited("0.0]", "1.5707963]").unwrap().map;
    for map in [&map, &map.known_area().unwrap()] {
        assert_eq!(map.at(Point::new(0.3, 2.2)), Some(&Occupancy::Occupied));
        assert_eq!(map.at(Point::new(0.8, 2.7)), Some(&Occupancy::Free));
    }
}

#[test]
fn unseen_grey_is_free_only_when_read_strictly() {
    let (yaml, unseen) = (YAML.replace("0.196", "0.25"), Cell::new(1, 1));
    let cautious = load("room.yaml", &yaml, Greys::Cautious).unwrap();
    assert_eq!(cautious.map[unseen], Occupancy::Unknown);
    assert_eq!(cautious.warnings[0].line(), Some(6));
    assert_eq!(load("room.yaml", &yaml, Greys::Strict).unwrap().map[unseen], Occupancy::Free);
}

#[test]
fn a_path_from_another_machine_falls_back_to_the_file_beside_the_map() {
    for path in ["/home/ana/maps/room.pgm", r"C:\Users\Ana\room.pgm", r"'..\maps\room.pgm'"] {
        let warnings = edited("room.pgm", path).unwrap().warnings;
        assert!(warnings[0].cause().contains("which is not here"), "{}", warnings[0]);
    }
}

#[test]
fn errors_name_the_line_the_key_and_the_cause() {
    for (old, new, line, cause) in [
        ("0.0]", "-nan]", Some(3), "`origin` must be three finite numbers"),
        ("0.0]", ".nan]", Some(3), "`origin` must be three finite numbers"),
        (", 0.0]", "]", Some(3), "`origin` must be three"),
        ("0.5", "-0.5", Some(2), "`resolution` cannot be used"),
        ("0.5", ".inf", Some(2), "`resolution` must be a finite number"),
        ("0.5", "", Some(2), "`resolution` must be a finite number"),
        ("negate: 0", "negate: maybe", Some(4), "`negate` must be"),
        ("negate: 0\n", "", None, "`negate` is missing"),
        ("negate: 0", "negate: 0\nmode: fancy", Some(5), "`mode` is fancy"),
        ("negate: 0", "negate: 0: 1", Some(4), "is not a map's YAML file"),
        ("negate: 0", "negate: 0\nnegate: 1", Some(5), "key `negate` is not allowed"),
        ("0.65", "65", Some(5), "`occupied_thresh` must be between 0 and 1"),
        ("0.196", "0.9", Some(6), "`free_thresh` must not be above"),
        ("room.pgm", "gone.pgm", Some(1), "no such file"),
        ("room.pgm", "cut.pgm", Some(1), "not a whole PGM, PNG or BMP picture"),
    ] {
        let error = edited(old, new).unwrap_err();
        assert!(error.cause().contains(cause), "{new}: {error}");
        assert_eq!(error.line(), line, "{new}: {error}");
    }
}

#[test]
fn moving_ai_maps_count_rows_from_the_top() {
    let text = "type octile\nheight 2\nwidth 3\nmap\n..@\n...\n";
    let map = load("a.map", text, Greys::Strict).unwrap().map;
    assert_eq!(map.at(Point::new(2.0, 0.0)), Some(&Occupancy::Occupied));
    for (old, new, line) in [("...", "..", 6), ("@", "?", 5), ("2", "7", 2), ("3", "x", 3)] {
        let error = load("a.map", &text.replace(old, new), Greys::Strict).unwrap_err();
        assert_eq!(error.line(), Some(line), "{error}");
    }
}

#[test]
fn a_map_survives_the_wire_and_a_wrong_size_does_not() {
    let map = load("room.yaml", YAML, Greys::Strict).unwrap().map;
    let mut bytes = postcard::to_stdvec(&map).unwrap();
    assert_eq!(postcard::from_bytes::<Map>(&bytes).unwrap(), map);
    let width = 4 * size_of::<f64>();
    bytes[width] += 1;
    assert!(postcard::from_bytes::<Map>(&bytes).is_err());
}

#[test]
fn a_saved_map_reads_back_cell_for_cell_even_by_nav2s_rules() {
    use peis_navigation::{Frame, Map, Pose, save_map};

    let folder = tempfile::TempDir::new().unwrap();
    let frame = Frame::new(Pose::new(-1.0 / 3.0, 2.5, 0.3), 0.05, 7, 5).unwrap();
    let kinds = [Occupancy::Free, Occupancy::Unknown, Occupancy::Occupied, Occupancy::Partial(40)];
    for (name, count) in [("plain.yaml", 3), ("Anna's: #2.yaml", 4)] {
        let map = Map::from_fn(frame, |cell| kinds[(cell.column + cell.row * cell.row) % count]);
        save_map(&folder.path().join(name), &map).unwrap();
        let loaded = load_map(&folder.path().join(name), Greys::Strict).unwrap();
        assert!(loaded.map == map && loaded.warnings.is_empty(), "{name}");
    }
}
