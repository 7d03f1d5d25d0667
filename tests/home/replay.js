// Uses the replay page as a viewer would, and leaves "passed" or what went wrong in its title.

function check(holds, what) {
  if (!holds) throw new Error(what);
}

function slideTo(moment) {
  const slider = document.getElementById("slider");
  slider.value = moment;
  slider.dispatchEvent(new Event("input"));
  return document.getElementById("scene").toDataURL();
}

async function use() {
  const [play, slider, clock] = ["play", "slider", "clock"].map((id) => document.getElementById(id));
  const driving = Math.round(10 * timeline.find(([, subject]) => subject === "table:dock")[0]) + 80;
  const picture = slideTo(driving);
  check(slideTo(slider.max) !== picture, "the slider changes nothing");
  check(document.getElementById("narration").textContent.includes("Cheers"), "no narration");
  check(slideTo(driving) === picture, "going back shows another picture");

  const switches = document.querySelectorAll("#layers label");
  check(switches.length === 7, "a layer is missing");
  for (const layer of switches) {
    layer.click();
    check(slideTo(driving) !== picture, `${layer.textContent} draws nothing`);
    layer.click();
  }

  const row = [...document.querySelectorAll("#timeline li")].find((it) => it.textContent.includes("fridge:door open"));
  row.click();
  check(clock.textContent === `${row.firstChild.textContent} s`, "a click on the timeline does not seek");
  check(!row.classList.contains("future"), "the timeline does not follow");

  slideTo(slider.max - 20);
  play.click();
  check(play.textContent === "Pause", "play does not start");
  while (play.textContent === "Pause") await new Promise((resume) => setTimeout(resume, 50));
  check(slider.value === slider.max, "play stops early");

  check(document.getElementById("timeline").textContent.includes("<\/script><img src=x>"), "a name is lost");
  check(!document.querySelector("img"), "a name became markup");
  check(performance.getEntriesByType("resource").length === 0, "the page loads something");
}

use().then(() => "passed", String).then((verdict) => (document.title = verdict));
