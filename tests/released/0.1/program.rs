//! A program written against 0.1.

use std::error::Error;
use std::time::Duration;

use peis_kernel::{Event, Node, NodeBuilder};
use peis_schema::{Component, Declaration, Ensemble, Input, Output, Param, Schema, Step, Trouble};

pub(crate) async fn nodes(builder: impl Fn(&str) -> NodeBuilder) -> Result<(), Box<dyn Error>> {
    let (sensor, heater): (Node, Node) =
        (builder("sensor").join().await?, builder("heater").join().await?);
    let patience = Duration::from_secs(60);
    sensor.set("celsius", 18.5).ttl(patience).await?;
    heater.link("in.celsius", "sensor:celsius").await?;
    let reading = heater.get("in.celsius").follow().wait(patience).await?;
    assert_eq!(reading.decode::<f64>()?, 18.5);

    let mut power = sensor.watch("*:power")?;
    sensor.set("heater:power", "on").wait(patience).await?;
    while !matches!(power.next().await.ok_or("the watch ended")?, Event::Set(_)) {}
    assert_eq!(sensor.take("heater:power").await?.decode::<String>()?, "on");
    Ok(())
}

struct Scale(Input<f64>, Param<f64>, Output<f64>);

impl Schema for Scale {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Multiplies").period(0.5);
        Self(it.input("x", ""), it.param("gain", 2.0, "", ""), it.output("y", "").expiring(2.0))
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let x = step.require(&self.0)?;
        step.write(&self.2, &(*x * step.param(&self.1)));
        Ok(())
    }
}

pub(crate) fn schema() -> Result<(), Box<dyn Error>> {
    let mut home = Ensemble::new();
    home.add("scale", &Component::of::<Scale>("scale"))?;
    home.set("scale:in.x", 21.0)?;
    home.advance();
    assert_eq!(home.read::<f64>("scale:y"), Some(42.0));
    Ok(())
}
