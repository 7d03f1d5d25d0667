//! Joins, writes and watches. Run it twice, the second time with `PEIS_NAME=other`.

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let node = peis_kernel::Node::join("hello").await?;
    node.set("greeting", "good morning").await?;
    let mut greetings = node.watch("*:greeting")?;
    while let Some(event) = greetings.next().await {
        println!("{event}");
    }
    Ok(())
}
