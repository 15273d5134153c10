//! Real nodes for a test: ports that nobody else can take, and processes that end with the test.

use std::io::{BufRead, BufReader, Read};
use std::net::{Ipv4Addr, SocketAddr};
use std::os::fd::OwnedFd;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustix::net::{self, AddressFamily, SocketType};
use rustix::process::{Pid, Signal, kill_process};

use crate::support::{Folder, Ran};

/// Only a test that has failed waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) const TLS: &str =
    "[tls]\nauthority = 'ca.pem'\ncertificate = '{world}.pem'\nkey = '{world}.key'\n";

/// A folder whose `cluster.toml` has a `client` and a `server` on loopback.
pub(crate) struct Rig {
    pub folder: Folder,
    pub addresses: [SocketAddr; 2],
    _ports: [OwnedFd; 2],
}

/// The system gives the port to nobody else, but a node can listen on it, since this does not.
pub(crate) fn reserve() -> OwnedFd {
    let socket = net::socket(AddressFamily::INET, SocketType::STREAM, None).unwrap();
    net::sockopt::set_socket_reuseaddr(&socket, true).unwrap();
    net::bind(&socket, &SocketAddr::from((Ipv4Addr::LOCALHOST, 0))).unwrap();
    socket
}

impl Rig {
    /// `rest` ends the cluster file.
    pub(crate) fn new(folder: Folder, rest: &str) -> Self {
        let ports = [reserve(), reserve()];
        let addresses: [SocketAddr; 2] =
            ports.each_ref().map(|port| net::getsockname(port).unwrap().try_into().unwrap());
        let [client, server] = addresses;
        let cluster = format!("[worlds]\nclient = '{client}'\nserver = '{server}'\n{rest}");
        Self { folder: folder.and("cluster.toml", cluster), addresses, _ports: ports }
    }

    pub(crate) fn of(program: &str) -> Self {
        Self::new(Folder::with_program(program), "")
    }

    /// `arguments` have the file, and any flags.
    pub(crate) fn command(&self, world: &str, arguments: &str) -> Command {
        self.folder.command(&format!("node --cluster cluster.toml --world {world} {arguments}"))
    }

    pub(crate) fn start(&self, world: &str, arguments: &str) -> Node {
        Node::start(&mut self.command(world, arguments))
    }

    pub(crate) fn run(&self, world: &str, arguments: &str) -> Ran {
        Ran::of(&mut self.command(world, arguments))
    }
}

pub(crate) struct Node {
    child: Child,
    output: Receiver<String>,
    log: Receiver<String>,
}

fn lines(stream: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, lines) = mpsc::channel();
    std::thread::spawn(move || {
        BufReader::new(stream).lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
    });
    lines
}

impl Node {
    /// Returns once it is listening.
    pub(crate) fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (output, log) = (child.stdout.take().unwrap(), child.stderr.take().unwrap());
        let node = Self { child, output: lines(output), log: lines(log) };
        node.logs("is listening");
        node
    }

    /// The next line that it prints.
    #[track_caller]
    pub(crate) fn line(&self) -> String {
        self.output.recv_timeout(PATIENCE).unwrap_or_else(|error| {
            panic!("{error}, after {:#?}", self.log.try_iter().collect::<Vec<_>>())
        })
    }

    /// Waits for a line of its log that has some text.
    #[track_caller]
    pub(crate) fn logs(&self, text: &str) {
        let mut seen = Vec::new();
        while let Ok(line) = self.log.recv_timeout(PATIENCE) {
            if line.contains(text) {
                return;
            }
            seen.push(line);
        }
        panic!("no {text:?} in {seen:#?}");
    }

    /// Waits for it to exit, and gives what has not been read of it.
    pub(crate) fn finish(mut self) -> Ran {
        let [stdout, stderr] = [&self.output, &self.log].map(|lines| {
            std::iter::from_fn(|| lines.recv_timeout(PATIENCE).ok()).map(|it| it + "\n").collect()
        });
        _ = self.child.kill();
        Ran { status: self.child.wait().unwrap().code().unwrap_or(-1), stdout, stderr }
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub(crate) fn stop(self, signal: Signal) -> Ran {
        self.signal(signal);
        self.finish()
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// Adds a new authority, and credentials for `client` and `server`, under a prefix.
pub(crate) fn certify(mut folder: Folder, prefix: &str) -> Folder {
    let mut root = CertificateParams::default();
    root.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    root.distinguished_name.push(DnType::CommonName, format!("{prefix}authority"));
    let root = CertifiedIssuer::self_signed(root, KeyPair::generate().unwrap()).unwrap();
    for world in ["client", "server"] {
        let key = KeyPair::generate().unwrap();
        let certificate = CertificateParams::new([world.into()]).unwrap().signed_by(&key, &root);
        folder = folder
            .and(&format!("{prefix}{world}.pem"), certificate.unwrap().pem())
            .and(&format!("{prefix}{world}.key"), key.serialize_pem());
    }
    folder.and(&format!("{prefix}ca.pem"), root.pem())
}
