//! The manual pages are those that the tools generate, and are well formed.

use crate::support::{Scratch, TOOLS, project};

#[test]
fn pages_have_not_drifted_from_the_tools() {
    for tool in TOOLS {
        let stored = std::fs::read_to_string(project().join(format!("man/{tool}.1"))).unwrap();
        let generated = Scratch::new().ok(&format!("{tool} --generate man"));
        assert!(stored == generated, "man/{tool}.1 is out of date: run `make man`");
        assert!(stored.contains(".SH EXAMPLES") && stored.contains(".SH EXIT STATUS"), "{tool}");
    }
}

#[test]
fn pages_pass_mandoc() {
    let man = project().join("man");
    Scratch::new().ok(&format!("mandoc -Tlint {}/*.1", man.display()));
}
