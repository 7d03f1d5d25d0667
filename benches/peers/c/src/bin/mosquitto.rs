#[link(name = "mosquitto_layer", kind = "static")]
#[link(name = "mosquitto")]
unsafe extern "C" {}

fn main() {
    c_peers::play()
}
