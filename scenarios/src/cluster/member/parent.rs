//! A member's end of the pipes to the process that started it.

use std::fs::File;
use std::io::{self, BufRead};
use std::os::fd::AsFd;
use std::sync::{Arc, mpsc};

use kripke_core::Incarnation;
use tokio::sync::Notify;

use crate::cluster::pipe::write_event;
use crate::cluster::protocol::{Command, Event, ProcessId, Setup};

pub(super) struct Parent {
    /// What the parent knows this process by.
    id: ProcessId,
    /// The life of its world that this process is.
    pub life: Incarnation,
    events: File,
    pub commands: mpsc::Receiver<Command>,
    /// Notified after each command.
    pub wakeup: Arc<Notify>,
}

impl Parent {
    /// Waits for the first command, which says what to run.
    pub(super) fn connect() -> io::Result<(Self, Setup)> {
        let (sender, commands) = mpsc::channel();
        let wakeup = Arc::new(Notify::new());
        let notifier = wakeup.clone();
        std::thread::spawn(move || read_commands(&sender, &notifier));
        let Ok(Command::Prepare { id, life, setup }) = commands.recv() else {
            return Err(missing());
        };
        // Standard output has a buffer, which would join or split the pieces of an event.
        let events = File::from(io::stdout().as_fd().try_clone_to_owned()?);
        Ok((Self { id, life, events, commands, wakeup }, *setup))
    }

    pub(super) fn send(&mut self, event: &Event) {
        // This fails only when the parent is gone, and then the process is about to exit.
        _ = write_event(&mut self.events, self.id, event);
    }
}

/// The error for a process that no cluster has started.
pub(super) fn missing() -> io::Error {
    io::Error::other("this command is only for the processes that `--net grpc` starts")
}

/// Ends the process when the pipe closes. The system closes it however the parent dies, and this
/// thread is never too busy to notice.
fn read_commands(commands: &mpsc::Sender<Command>, wakeup: &Notify) {
    let mut folder = None;
    for line in io::stdin().lock().lines().map_while(Result::ok) {
        let Ok(command) = serde_json::from_str(&line) else { return };
        if let Command::Prepare { setup, .. } = &command {
            folder.clone_from(&setup.folder);
        }
        _ = commands.send(command);
        wakeup.notify_one();
    }
    if let Some(folder) = folder {
        _ = std::fs::remove_dir_all(folder);
    }
    std::process::exit(0);
}
