//! The processes of a local cluster. Dropping them ends them.

use std::io::{self, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use kripke_lang::{WorldId, Worlds};

use super::protocol::{News, Order, read_news};

pub(super) struct Processes {
    children: Vec<Child>,
    news: Receiver<(WorldId, News)>,
}

impl Processes {
    /// Starts one process for each world, by adding the world's name to a command.
    pub(super) fn start(worlds: &Worlds, command: &dyn Fn() -> Command) -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        let (sender, news) = mpsc::sync_channel(1024);
        std::thread::spawn(move || {
            read_news(BufReader::new(reader)).try_for_each(|news| sender.send(news).ok())
        });
        let mut processes = Self { children: Vec::new(), news };
        for world in worlds.ids() {
            let mut command = command();
            // In a group of its own, it does not get the terminal's Ctrl-C, and so ends only when told.
            command
                .arg(worlds.name(world))
                .stdin(Stdio::piped())
                .stdout(writer.try_clone()?)
                .process_group(0);
            processes.children.push(command.spawn()?);
        }
        Ok(processes)
    }

    /// Gives an order to every process that is still there.
    pub(super) fn order(&mut self, order: &Order) {
        let line = serde_json::to_string(order).expect("an order is plain data") + "\n";
        for input in self.children.iter_mut().filter_map(|child| child.stdin.as_mut()) {
            _ = input.write_all(line.as_bytes());
        }
    }

    /// The next news, unless there is none for a short while.
    pub(super) fn listen(&self) -> Option<(WorldId, News)> {
        self.news.recv_timeout(Duration::from_millis(20)).ok()
    }

    /// The processes that have ended.
    pub(super) fn dead(&mut self) -> impl Iterator<Item = (WorldId, ExitStatus)> {
        let worlds = (0..).map(WorldId).zip(&mut self.children);
        worlds.filter_map(|(world, child)| Some((world, child.try_wait().ok()??)))
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        self.children.iter_mut().for_each(|child| _ = child.kill());
        self.children.iter_mut().for_each(|child| _ = child.wait());
    }
}
