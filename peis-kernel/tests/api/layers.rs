//! The kernel's modules import only from the layers below them.

use std::fs;
use std::path::{Path, PathBuf};

/// From the bottom up.
const LAYERS: [&str; 11] = [
    "model",
    "wire",
    "engine/ids.rs",
    "engine/output.rs",
    "engine/mesh",
    "engine/transport",
    "engine/client",
    "engine/owner",
    "driver",
    "api",
    "doctor",
];

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

#[test]
fn no_module_imports_from_a_layer_above_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (index, layer) in LAYERS.iter().enumerate() {
        for file in sources(root.join(layer)) {
            let text = fs::read_to_string(&file).unwrap();
            for upper in &LAYERS[index + 1..] {
                let module = upper.trim_end_matches(".rs").rsplit('/').next().unwrap();
                let is_imported = text.contains(&format!("::{module}::"));
                assert!(!is_imported, "{} imports from {upper}", file.display());
            }
        }
    }
}
