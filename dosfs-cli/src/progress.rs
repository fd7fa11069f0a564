//! The progress bar, and stopping at a clean point on a signal.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use dosfs_core::{Error, Progress, Result};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

/// Work that is over sooner than this shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);

/// A signal that follows another sooner than this is the same request: `timeout` sends two.
const ECHO: Duration = Duration::from_secs(1);

/// The signal that has come, or 0. Until this is set up, a signal simply ends the tool, which is
/// right while nothing has been written.
static SIGNAL: OnceLock<Arc<AtomicUsize>> = OnceLock::new();

/// From now on SIGINT and SIGTERM wait for a clean point, unless they are insisted on.
pub fn defer_signals() {
    SIGNAL.get_or_init(catch_signals);
}

fn catch_signals() -> Arc<AtomicUsize> {
    let (caught, is_repeat) = (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicBool::new(false)));
    for signal in [SIGINT, SIGTERM] {
        // Without a handler the tool dies at once, which is no worse than a power cut.
        let _ = signal_hook::flag::register_conditional_default(signal, is_repeat.clone());
        let _ = signal_hook::flag::register_usize(signal, caught.clone(), signal as usize);
    }
    if let Ok(mut signals) = Signals::new([SIGINT, SIGTERM]) {
        let _ = thread::Builder::new().spawn(move || {
            signals.forever().next();
            thread::sleep(ECHO);
            is_repeat.store(true, Ordering::Relaxed);
        });
    }
    caught
}

fn caught_signal() -> Option<i32> {
    Some(SIGNAL.get()?.load(Ordering::Relaxed) as i32).filter(|signal| *signal != 0)
}

/// Dies of the signal that stopped the work, so that a shell or make stops too.
pub(crate) fn pass_on_signal() {
    if let Some(signal) = caught_signal() {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
}

/// An observer of long work. Dropping it clears the bar.
pub struct Bar(Option<ProgressBar>);

impl Bar {
    pub(crate) fn new(is_shown: bool) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left");
        Self(style.ok().filter(|_| is_shown).map(|style| ProgressBar::hidden().with_style(style)))
    }

    /// Whether anyone can see it, and so whether its total is worth working out.
    pub fn is_shown(&self) -> bool {
        self.0.is_some()
    }
}

impl Progress for Bar {
    fn start(&self, bytes: u64) {
        defer_signals();
        if let Some(bar) = &self.0 {
            bar.set_length(bytes);
            bar.set_position(0);
        }
    }

    fn advance(&self, bytes: u64) -> Result<()> {
        if let Some(bar) = &self.0 {
            if bar.is_hidden() && bar.length().is_some() && bar.elapsed() > PATIENCE {
                bar.set_draw_target(ProgressDrawTarget::stderr());
            }
            bar.inc(bytes);
        }
        caught_signal().map_or(Ok(()), |_| Err(Error::Interrupted))
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}
