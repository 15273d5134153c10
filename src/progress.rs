//! Shows how far a search has got, and stops it when it is told to or its time is up.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use kripke_lang::counted;
use kripke_scenarios::{Progress, Stop, StopReason, Verdict};

use crate::terminal::remark;

/// How often to look for a reason to stop.
const TICK: Duration = Duration::from_millis(50);

/// How long the first run may take until a hint is given.
const HINT_AFTER: Duration = Duration::from_secs(3);

/// How often to write a line of progress, where there is no terminal to draw a bar on.
const LINE_INTERVAL: Duration = Duration::from_secs(10);

/// Makes a search, and shows its progress.
pub(crate) fn supervise(
    interrupted: &AtomicBool,
    time_allowed: Option<Duration>,
    search: impl FnOnce(&Stop, &(dyn Fn(Progress) + Sync)) -> Verdict,
) -> Verdict {
    let supervisor = &Supervisor {
        interrupted,
        time_allowed,
        bar: ProgressBar::no_length(),
        stop: Stop::default(),
        has_run: AtomicBool::default(),
    };
    let (running, finished) = mpsc::channel();
    std::thread::scope(|scope| {
        scope.spawn(move || supervisor.watch(&finished));
        let verdict = search(&supervisor.stop, &|progress| supervisor.show(progress));
        drop(running);
        supervisor.bar.finish_and_clear();
        verdict
    })
}

struct Supervisor<'a> {
    interrupted: &'a AtomicBool,
    time_allowed: Option<Duration>,
    /// It draws itself only on a terminal, but it counts anywhere.
    bar: ProgressBar,
    stop: Stop,
    has_run: AtomicBool,
}

impl Supervisor<'_> {
    /// Returns once the channel is closed.
    fn watch(&self, finished: &Receiver<()>) {
        let started = Instant::now();
        let mut next_line = LINE_INTERVAL;
        let mut has_hinted = false;
        while finished.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            let elapsed = started.elapsed();
            if self.interrupted.load(Ordering::Relaxed) {
                self.stop.request(StopReason::Interrupted);
            }
            if self.time_allowed.is_some_and(|allowed| elapsed >= allowed) {
                self.stop.request(StopReason::OutOfTime);
            }
            if !has_hinted && elapsed > HINT_AFTER && !self.has_run.load(Ordering::Relaxed) {
                let hint =
                    "no run has ended yet; if the protocol never ends, set `time` under `[limits]`";
                self.bar.suspend(|| remark(hint));
                has_hinted = true;
            }
            if self.bar.is_hidden() && elapsed >= next_line {
                let (doing, runs) = (self.bar.message(), HumanCount(self.bar.position()));
                let unit = self.bar.prefix();
                remark(format_args!("{doing}: {runs} {unit} after {} s", elapsed.as_secs()));
                next_line += LINE_INTERVAL;
            }
        }
    }

    fn show(&self, progress: Progress) {
        let (doing, runs) = match progress {
            Progress::Ran(runs) => {
                self.has_run.fetch_or(runs > 0, Ordering::Relaxed);
                return self.bar.inc(runs as u64);
            }
            Progress::Sweeping(seeds) => ("sweeping seeds".into(), Some(seeds)),
            Progress::Exploring(runs) => ("exploring".into(), Some(runs)),
            Progress::Placing(faults) => {
                (format!("placing {}", counted(faults.into(), "fault")), None)
            }
            Progress::Ordering(faults) => {
                self.bar.reset();
                (format!("trying orders with {}", counted(faults.into(), "fault")), None)
            }
            Progress::Shrinking(faults) => {
                (format!("shrinking {}", counted(faults as u64, "fault")), None)
            }
        };
        let template = if let Some(runs) = runs {
            self.bar.reset();
            self.bar.set_length(runs);
            "{msg} {wide_bar} {human_pos} of {human_len} runs, {eta} left"
        } else {
            "{spinner} {msg}: {human_pos} {prefix}"
        };
        let style = ProgressStyle::with_template(template).expect("the templates are well formed");
        self.bar.set_style(style);
        let unit = if matches!(progress, Progress::Ordering(_)) { "states" } else { "runs" };
        if self.bar.prefix() != unit {
            self.bar.set_position(0);
            self.bar.set_prefix(unit);
        }
        self.bar.set_message(doing);
    }
}
