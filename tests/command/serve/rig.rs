//! Starts servers, and ends them.

use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::http::Address;
use crate::support::Folder;

pub(crate) const SECRET: &str = "a secret for the tests, which is long enough";

/// It stands for its address, so that it can be asked for pages.
pub(crate) struct Server {
    process: Child,
    address: Address,
    /// What it prints and logs.
    lines: Mutex<Receiver<String>>,
    pub folder: Arc<Folder>,
}

#[track_caller]
pub(crate) fn serve(program: &str) -> Server {
    serve_with(program, "")
}

#[track_caller]
pub(crate) fn serve_with(program: &str, flags: &str) -> Server {
    Server::start(Folder::with_program(program), flags, &[("KRIPKE_SECRET", SECRET)])
}

pub(crate) fn command(folder: &Folder, flags: &str) -> Command {
    let database = if flags.contains("--db ") { "" } else { "--db cells.db" };
    let mut command = folder.command(&format!("serve main.kr --port 0 {database} {flags}"));
    command.env_remove("KRIPKE_SECRET").env_remove("KRIPKE_OLD_SECRETS");
    command
}

impl Server {
    #[track_caller]
    pub(crate) fn start(
        folder: impl Into<Arc<Folder>>,
        flags: &str,
        variables: &[(&str, &str)],
    ) -> Self {
        let folder = folder.into();
        let mut command = command(&folder, flags);
        command.envs(variables.iter().copied());
        Self::launch(command, folder)
    }

    /// `kripke demo`, in a folder that has only an empty `main.kr`.
    #[track_caller]
    pub(crate) fn demo() -> Self {
        let folder = Folder::with_program("");
        Self::launch(folder.command("demo --port 0"), folder.into())
    }

    #[track_caller]
    fn launch(mut command: Command, folder: Arc<Folder>) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        let process = command
            .stdin(Stdio::null())
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .spawn()
            .unwrap();
        // It holds the pipe open, which would hide the end of the server's output.
        drop(command);
        let (sender, lines) = channel();
        std::thread::spawn(move || {
            for line in BufReader::new(reader).lines().map_while(Result::ok) {
                // The harness shows this beside a test that fails.
                eprintln!("server: {line}");
                _ = sender.send(line);
            }
        });
        let mut server =
            Self { process, address: Address(String::new()), lines: lines.into(), folder };
        let line = server.says(" at http://");
        server.address.0 = line.rsplit("//").next().unwrap().trim_end_matches('/').into();
        server
    }

    /// Another server in the same folder, with the usual secret.
    pub(crate) fn replica(&self) -> Self {
        Self::start(self.folder.clone(), "", &[("KRIPKE_SECRET", SECRET)])
    }

    /// Waits for a line that has `text` in it.
    #[track_caller]
    pub(crate) fn says(&self, text: &str) -> String {
        let lines = self.lines.lock().unwrap();
        let mut lines = std::iter::from_fn(|| lines.recv_timeout(Duration::from_secs(60)).ok());
        lines.find(|line| line.contains(text)).unwrap_or_else(|| panic!("it never said {text:?}"))
    }

    /// Kills it without warning, and gives the lines that have not been read.
    pub(crate) fn kill(&mut self) -> Vec<String> {
        _ = self.process.kill();
        _ = self.process.wait();
        self.lines.lock().map(|lines| lines.iter().collect()).unwrap_or_default()
    }
}

impl Deref for Server {
    type Target = Address;

    fn deref(&self) -> &Address {
        &self.address
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let has_panicked = self.kill().iter().any(|line| line.contains("panicked"));
        assert!(!has_panicked || std::thread::panicking(), "the server panicked");
    }
}
