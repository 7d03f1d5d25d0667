//! Makes the replay page: one HTML file that holds a whole run, and plays it in a browser with no
//! server.

mod recording;

use peis_home::Layout;
use peis_home::hardware::ENOUGH_LIGHT;
use peis_home::world::{FridgeSite, World};
use peis_messages::body::Body;
use peis_messages::{Reading, Sonar};
use peis_sim::Trace;
use serde_json::json;

pub(crate) use self::recording::Recording;

/// What a page shows besides the run itself.
pub(crate) struct Backdrop {
    pub(crate) world: World,
    /// What each of the trace's discs is.
    pub(crate) discs: Vec<String>,
    pub(crate) has_table: bool,
}

/// The page of a run. `verdict` says in a line how it ended.
pub(crate) fn page(
    mut recording: Recording,
    backdrop: &Backdrop,
    trace: &Trace,
    verdict: &str,
) -> String {
    let world = &backdrop.world;
    let map = world.prior_map();
    recording.keep_walls(&map.known_area().unwrap_or(map).map(|cell| !cell.is_free()));
    let body = Body::default();
    let silence = Sonar::new([Reading::NoEcho; 8], [Reading::NoEcho; 4]);
    let sonars = body.readings(&silence).map(|(mount, kind, _)| (mount, kind.cone));
    let fridge = world.fridge.map(|site| {
        let (width, depth, open) = (FridgeSite::WIDTH, FridgeSite::DEPTH, FridgeSite::OPEN_ANGLE);
        json!({ "front": site.front(), "width": width, "depth": depth, "open": open })
    });
    let run = json!({
        "verdict": verdict,
        "size": body.size(),
        "sonars": Vec::from_iter(sonars),
        "rooms": if world.rooms.is_empty() { Vec::new() } else { Layout::of(world).rooms },
        "discs": backdrop.discs,
        "hasTable": backdrop.has_table,
        "enoughLight": ENOUGH_LIGHT,
        "furniture": world.furniture,
        "fridge": fridge,
        "truth": *trace.moments(),
        "recording": recording,
    });
    // With no `<` in it, no name in a user's file can end the element that holds the data.
    let data = run.to_string().replace('<', "\\u003c");
    include_str!("page.html")
        .replace("/* script */", concat!(include_str!("scene.js"), include_str!("player.js")))
        .replace("/* data */", &data)
}
