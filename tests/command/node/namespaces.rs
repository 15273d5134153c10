//! Two nodes in network namespaces of their own, with a real partition between them.

use std::process::Command;

use rustix::process::Signal;

use super::rig::{Node, TLS, certify};
use crate::support::{Folder, Ran};

/// Home prints each call that is acknowledged. Once one has failed, it stops at the next that is,
/// and gives the calls that the server ran.
const PROGRAM: &str = r#"durable ran = [0];
    fun note(n) server { store(ran, n :: load(ran)) }
    fun go(n, has_failed) {
      switch (attempt { note(n) }) {
        case Failed(_) -> print("failed"); go(n + 1, true)
        case Ok(_) -> print(intToString(n)); if (has_failed) () else { sleep(20); go(n + 1, false) }
      }
    }
    go(1, false);
    get server { reverse(load(ran)) }"#;

fn ip(arguments: &str) {
    Ran::of(Command::new("ip").args(arguments.split(' '))).exits(0);
}

struct Namespace(String);

impl Namespace {
    fn new(role: &str) -> Self {
        let name = format!("kripke-{}-{role}", std::process::id());
        ip(&format!("netns add {name}"));
        Self(name)
    }

    fn ip(&self, arguments: &str) {
        ip(&format!("-n {} {arguments}", self.0));
    }

    fn start(&self, folder: &Folder, world: &str) -> Node {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.0, env!("CARGO_BIN_EXE_kripke"), "node", "main.toml"]);
        command.args(["--world", world, "--cluster", "cluster.toml"]).current_dir(folder.path());
        Node::start(&mut command)
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        _ = Command::new("ip").args(["netns", "delete", &self.0]).status();
    }
}

#[test]
#[ignore = "needs root and iproute2; .ci/cluster runs it"]
fn calls_fail_in_a_partition_and_none_is_lost_or_repeated_after_it() {
    // The cable has a switch in the middle, so that neither end can tell when it is cut.
    let [client, switch, server] = ["client", "switch", "server"].map(Namespace::new);
    switch.ip("link add hub up type bridge");
    for (end, host) in [(&client, 1), (&server, 2)] {
        switch.ip(&format!("link add port{host} type veth peer name cable netns {}", end.0));
        switch.ip(&format!("link set port{host} master hub up"));
        end.ip(&format!("address add 192.0.2.{host}/24 dev cable"));
        end.ip("link set cable up");
    }
    let cluster = format!("[worlds]\nclient = '192.0.2.1:7000'\nserver = '192.0.2.2:7000'\n{TLS}");
    let folder = Folder::with_scenario(PROGRAM, "timeout = '5s'").and("cluster.toml", cluster);
    let folder = certify(folder, "");

    let (serving, home) = (server.start(&folder, "server"), client.start(&folder, "client"));
    let mut lines = vec![home.line(), home.line(), home.line()];
    switch.ip("link set port2 nomaster");
    while lines.last().is_some_and(|line| line != "failed") {
        lines.push(home.line());
    }
    switch.ip("link set port2 master hub");
    lines.extend(home.finish().exits(0).stdout.lines().map(String::from));
    serving.stop(Signal::TERM).exits(0);

    let ran: Vec<u32> = serde_json::from_str(&lines.pop().unwrap()).unwrap();
    assert!(ran.is_sorted_by(|earlier, later| earlier < later), "{ran:?}");
    let mut acknowledged = lines.iter().filter_map(|line| line.parse().ok());
    assert!(acknowledged.all(|call| ran.contains(&call)), "{lines:?} against {ran:?}");
}
