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
    /// Each is a line of JSON.
    commands: mpsc::Receiver<String>,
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
        let Some(Command::Prepare { id, life, setup }) = commands.recv().ok().and_then(parse)
        else {
            return Err(missing());
        };
        // Standard output has a buffer, which would join or split the pieces of an event.
        let events = File::from(io::stdout().as_fd().try_clone_to_owned()?);
        Ok((Self { id, life, events, commands, wakeup }, *setup))
    }

    pub(super) fn try_command(&self) -> Option<Command> {
        parse(self.commands.try_recv().ok()?)
    }

    /// Waits for a command, and lets nothing else run meanwhile.
    pub(super) fn block_for_command(&self) -> Option<Command> {
        parse(self.commands.recv().ok()?)
    }

    /// Waits for a command, and lets the network run meanwhile.
    pub(super) async fn next_command(&self) -> Command {
        loop {
            if let Some(command) = self.try_command() {
                return command;
            }
            self.wakeup.notified().await;
        }
    }

    pub(super) fn send(&mut self, event: &Event) {
        // This fails only when the parent is gone, and then the process is about to exit.
        _ = write_event(&mut self.events, self.id, event);
    }
}

fn parse(line: String) -> Option<Command> {
    serde_json::from_str(&line).ok()
}

/// The error for a process that no cluster has started.
pub(super) fn missing() -> io::Error {
    io::Error::other("this command is only for the processes that `--net grpc` starts")
}

/// Ends the process when the pipe closes. The system closes it however the parent dies, and this
/// thread is never too busy to notice.
fn read_commands(commands: &mpsc::Sender<String>, wakeup: &Notify) {
    let mut lines = io::stdin().lock().lines().map_while(Result::ok).peekable();
    let Some(Command::Prepare { setup, .. }) = lines.peek().cloned().and_then(parse) else {
        return;
    };
    for line in lines {
        _ = commands.send(line);
        wakeup.notify_one();
    }
    if let Some(folder) = setup.folder {
        _ = std::fs::remove_dir_all(folder);
    }
    std::process::exit(0);
}
