//! How long the kernel may remember what a name leads to.
//!
//! Every change comes through the kernel, so as a rule it may for ever. But where case does not
//! matter, one file has many names, and a change through one of them is news to the others.

use std::sync::OnceLock;
use std::time::Duration;

use fuser::Notifier;

pub(crate) const FOR_EVER: Duration = Duration::from_secs(365 * 24 * 3600);

pub(crate) struct Names {
    pub are_exact: bool,
    /// Set if the kernel can be told to forget every name, as Linux can since 6.16.
    notifier: OnceLock<Notifier>,
}

impl Names {
    pub(crate) fn new(are_exact: bool) -> Self {
        Self { are_exact, notifier: OnceLock::new() }
    }

    pub(crate) fn connect(&self, notifier: Notifier) {
        if !self.are_exact && notifier.inc_epoch().is_ok() {
            self.notifier.get_or_init(|| notifier);
        }
    }

    /// For a name that exists.
    pub(crate) fn lifetime(&self) -> Duration {
        if self.are_exact || self.notifier.get().is_some() { FOR_EVER } else { Duration::ZERO }
    }

    pub(crate) fn forget_all(&self) {
        // This fails only if the mount is gone.
        let _ = self.notifier.get().map(Notifier::inc_epoch);
    }
}
