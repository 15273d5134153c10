//! Shows how far a search has got, and stops it when it is told to.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use kripke_lang::counted;
use kripke_scenarios::{Progress, Stop, StopReason, Verdict};

use crate::terminal::remark;

/// How often to look for a reason to stop.
const TICK: Duration = Duration::from_millis(50);

/// How many ticks may pass before the first run ends, until a hint is given.
const TICKS_BEFORE_HINT: u32 = 60;

/// Makes a search under a progress bar, which draws itself only on a terminal.
pub(crate) fn supervise(
    interrupted: &AtomicBool,
    search: impl FnOnce(&Stop, &(dyn Fn(Progress) + Sync)) -> Verdict,
) -> Verdict {
    let (bar, stop, has_run) =
        (&ProgressBar::no_length(), &Stop::default(), &AtomicBool::default());
    let (running, finished) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let mut ticks = 0;
            while finished.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                ticks += 1;
                if interrupted.load(Ordering::Relaxed) {
                    stop.request(StopReason::Interrupted);
                }
                if ticks == TICKS_BEFORE_HINT && !has_run.load(Ordering::Relaxed) {
                    let hint = "no run has ended yet; if the protocol never ends, set `time` under `[limits]`";
                    bar.suspend(|| remark(hint));
                }
            }
        });
        let verdict = search(stop, &|progress| {
            has_run.fetch_or(matches!(progress, Progress::Ran(1..)), Ordering::Relaxed);
            show(bar, progress);
        });
        drop(running);
        bar.finish_and_clear();
        verdict
    })
}

fn show(bar: &ProgressBar, progress: Progress) {
    let (template, message) = match progress {
        Progress::Ran(runs) => return bar.inc(runs as u64),
        Progress::Sweeping(seeds) => {
            bar.reset();
            bar.set_length(seeds);
            ("{wide_bar} {human_pos} of {human_len} seeds, {eta} left", String::new())
        }
        Progress::Placing(faults) => {
            ("{spinner} placing {msg}: {human_pos} runs", counted(faults.into(), "fault"))
        }
        Progress::Shrinking(faults) => {
            ("{spinner} shrinking {msg}", counted(faults as u64, "fault"))
        }
    };
    bar.set_style(ProgressStyle::with_template(template).expect("the templates are well formed"));
    bar.set_message(message);
}
