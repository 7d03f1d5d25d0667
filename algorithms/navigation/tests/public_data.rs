//! Checks against public maps and benchmarks, in the folder that `PEIS_TEST_DATA` names.

use std::fs;
use std::path::PathBuf;

use peis_navigation::{Greys, Map, Occupancy, Planner, Point, load_map};

fn data(relative: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("PEIS_TEST_DATA").expect("set PEIS_TEST_DATA")).join(relative)
}

/// The rows of a tab-separated file, after its heading.
fn rows(relative: &str) -> Vec<Vec<String>> {
    let text = fs::read_to_string(data(relative)).unwrap();
    let split = |line: &str| line.split('\t').map(str::to_owned).collect();
    let rows: Vec<_> = text.lines().skip(1).filter(|line| !line.is_empty()).map(split).collect();
    assert!(!rows.is_empty(), "{relative} has no rows");
    rows
}

fn map(relative: &str, greys: Greys) -> Map {
    load_map(&data(relative), greys).unwrap().map
}

fn count(map: &Map, kind: Occupancy) -> usize {
    map.values().iter().filter(|&&cell| cell == kind).count()
}

#[test]
#[ignore = "needs PEIS_TEST_DATA"]
fn strict_reading_gives_the_cell_counts_of_nav2s_rules() {
    for row in rows("maps/expected.tsv") {
        let map = map(&format!("maps/{}", row[0]), Greys::Strict);
        let found = [
            map.frame().width(),
            map.frame().height(),
            count(&map, Occupancy::Free),
            count(&map, Occupancy::Occupied),
            count(&map, Occupancy::Unknown),
        ];
        assert_eq!(found.map(|number| number.to_string()), row[1..6], "{}", row[0]);
    }
}

#[test]
#[ignore = "needs PEIS_TEST_DATA"]
fn shortest_paths_equal_the_published_optima() {
    for (name, every) in [("Berlin_0_256", 1), ("32room_000", 20), ("Berlin_0_1024", 100)] {
        let planner = Planner::new(&map(&format!("grids/{name}.map"), Greys::Strict), 0.0);
        for row in rows(&format!("grids/{name}.map.scen")).iter().step_by(every) {
            let [x, y, to_x, to_y, best] = std::array::from_fn(|at| row[4 + at].parse().unwrap());
            let length =
                planner.shortest(Point::new(x, y), Point::new(to_x, to_y)).unwrap().length();
            assert!((length - best).abs() <= 1e-5 * best, "{row:?}: {length}");
        }
    }
}

#[test]
#[ignore = "needs PEIS_TEST_DATA"]
fn routes_through_real_homes_keep_their_distance() {
    let point = |text: &str| {
        let mut numbers = text.split(',').map(|number| number.parse().unwrap());
        Point::new(numbers.next().unwrap(), numbers.next().unwrap())
    };
    for row in rows("maps/routes.tsv") {
        let (size, shortest): (f64, f64) = (row[1].parse().unwrap(), row[4].parse().unwrap());
        let planner = Planner::new(&map(&format!("maps/{}", row[0]), Greys::Cautious), size);
        let path = planner.plan(point(&row[2]), point(&row[3])).unwrap();
        let spare = planner.min_clearance(&path) - size / 2.0;
        assert!(spare > 0.09, "{row:?}: {spare} m to spare");
        assert!(path.length() < 1.6 * shortest, "{row:?}: {} m long", path.length());
    }
}
