//! Prints every message's JSON Schema, as an object with a line for each.

fn main() {
    let line =
        |message: peis_messages::PortType| format!("{:?}: {}", message.name(), message.schema());
    println!(
        "{{\n{}\n}}",
        Vec::from_iter(peis_messages::PortType::messages().map(line)).join(",\n")
    );
}
