//! The replay page, in a browser.

use std::process::Command;

use crate::support::Folder;

#[test]
#[ignore = "needs Chromium"]
fn the_page_replays_the_run_offline() {
    let home = Folder::with_home();
    home.edit("world.toml", "Ada =", "'</script><img src=x>' =");
    home.simulate("clutter = 1\nguest = '</script><img src=x>'");
    home.demo(1).succeeded();
    let page = home.read("out/run.html");
    home.write("used.html", format!("{page}<script>{}</script>", include_str!("replay.js")));

    let browser = Command::new("chromium")
        .args(["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"])
        .args(["--host-resolver-rules=MAP * ~NOTFOUND", "--window-size=1200,800"])
        .args(["--virtual-time-budget=10000", "--dump-dom"])
        .arg(format!("--user-data-dir={}", home.path("browser").display()))
        .arg(home.path("used.html"))
        .output()
        .expect("chromium is installed");
    let dom = String::from_utf8_lossy(&browser.stdout);
    let title = dom.split_once("<title>").and_then(|(_, rest)| rest.split_once("</title>"));
    assert_eq!(
        title.map(|it| it.0),
        Some("passed"),
        "{}",
        String::from_utf8_lossy(&browser.stderr)
    );
}
