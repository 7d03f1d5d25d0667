#[link(name = "cyclone_layer", kind = "static")]
#[link(name = "ddsc")]
unsafe extern "C" {}

fn main() {
    c_peers::play()
}
