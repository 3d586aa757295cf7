//! The files that describe a contract or a project.

use aevm_devkit::project::Project;
use aevm_frontend::{Interface, NoNames};

/// An ACI is refused with a message, or its functions can be listed and tried, on either machine.
pub fn aci(data: &[u8]) {
    let Ok(json) = serde_json::from_slice(data) else { return };
    let interface = match Interface::from_aci(&json, None) {
        Ok(interface) => interface,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    for interface in [Ok(interface.clone()), interface.on_fate()].into_iter().flatten() {
        for function in interface.functions() {
            assert!(function.to_string().starts_with(&function.name));
            let _ = interface.encode_call(&function.name, &["{}"], &NoNames);
            let _ = interface.decode_result(&function.name, &[0; 64], &NoNames);
        }
    }
}

/// The refusal of an `aevm.toml` names the file and a line.
pub fn project(data: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, data).unwrap();
    if let Err(error) = Project::read(file.path()) {
        let message = error.to_string();
        let place = message.strip_prefix(&format!("{}:", file.path().display()));
        assert!(place.is_some_and(|place| place.starts_with(|first: char| first.is_ascii_digit())), "{message}");
    }
}
