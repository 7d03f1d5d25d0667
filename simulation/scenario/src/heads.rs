//! The simulated home's model of head poses, trained on rendered heads when it starts.

use std::sync::LazyLock;

use peis_schema::{Component, Declaration, Output, Schema, Step, Trouble};
use peis_vision::HeadModel;

pub(crate) static MODEL: LazyLock<Result<HeadModel, String>> =
    LazyLock::new(|| HeadModel::train(&peis_sim::head_examples(900, 0)));

pub(crate) fn component() -> Component {
    Component::of::<RenderedHeads>("rendered-heads")
}

struct RenderedHeads(Option<Output<HeadModel>>);

impl Schema for RenderedHeads {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<HeadModel>();
        it.summary("Trains a model of head poses on rendered heads; it suits no real face")
            .period(1.0);
        Self(Some(it.output("model", "for the input heads of the component people")))
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let model = MODEL.as_ref().map_err(Trouble::failed)?;
        self.0.take().iter().for_each(|output| step.write(output, model));
        Ok(())
    }
}
