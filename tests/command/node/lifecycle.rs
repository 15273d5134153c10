//! How nodes start, serve, fail and stop.

use std::net::TcpStream;
use std::process::Command;
use std::time::SystemTime;

use rustix::process::Signal;

use super::BOTH;
use super::rig::{Node, Rig, TLS, certify};
use crate::support::Folder;

const GREETING: &str = r#"print("at home"); get server { print("at the server"); 6 * 7 }"#;

#[test]
fn nodes_start_in_any_order_and_each_prints_its_own_output() {
    for arguments in BOTH {
        let rig = Rig::of(GREETING);
        let early = rig.start("client", arguments);
        early.logs("cannot reach world `server`");
        let server = rig.start("server", arguments);
        assert_eq!(early.finish().exits(0).stdout, "at home\n42\n");
        assert_eq!(rig.run("client", arguments).exits(0).stdout, "at home\n42\n");
        assert_eq!(server.stop(Signal::TERM).exits(0).stdout, "at the server\n".repeat(2));
    }
}

#[test]
fn nodes_talk_over_mutual_tls_and_find_each_other_by_name() {
    for arguments in BOTH {
        let rig = Rig::new(certify(Folder::with_program(GREETING), ""), TLS);
        let file = rig.folder.path().join("cluster.toml");
        let named = std::fs::read_to_string(&file).unwrap().replace("127.0.0.1", "localhost");
        std::fs::write(file, named).unwrap();
        let listening = |world: usize| format!("{arguments} --listen {}", rig.addresses[world]);
        let _server = rig.start("server", &listening(1));
        let ran = rig.run("client", &listening(0)).exits(0).remarks("with mutual TLS");
        assert_eq!(ran.stdout, "at home\n42\n");
    }
}

#[test]
fn a_signal_stops_a_busy_node_whose_peer_is_still_connected() {
    let program = r#"fun spin() { spin() } get server { print("spinning"); spin() }"#;
    for (arguments, signal) in BOTH.into_iter().zip([Signal::TERM, Signal::INT]) {
        let rig = Rig::of(program);
        let (server, home) = (rig.start("server", arguments), rig.start("client", arguments));
        assert_eq!(server.line(), "spinning");
        server.stop(signal).exits(0).remarks("has stopped");
        home.stop(signal).exits(130);
    }
}

#[test]
fn a_server_outlives_a_failed_process_and_a_failed_call() {
    let rig = Rig::of(r#"ignore(spawnAt(server, { error("lost cause") })); get server { 1 / 0 }"#);
    let server = rig.start("server", "main.kr");
    for _ in 0..2 {
        rig.run("client", "main.kr").exits(1).remarks("zero");
        server.logs("error: lost cause");
    }
    server.stop(Signal::TERM).exits(0);
}

#[test]
fn a_node_that_passes_a_limit_stops_so_that_its_callers_time_out() {
    let scenario = "timeout = '2s'\n[limits]\nwork = 1_000_000";
    let rig = Rig::new(Folder::with_scenario("fun f() { f() } get server { f() }", scenario), "");
    let server = rig.start("server", "main.toml");
    let home = rig.start("client", "main.toml");
    server.finish().exits(1).remarks("`work` limit");
    home.finish().exits(1).remarks("silent");
}

#[test]
fn a_scenario_gives_its_settings_but_not_its_faults() {
    let scenario = "strategy = 'forward'\n[network]\ndrop = 1\n[limits]\ntime = '100ms'";
    let rig = Rig::new(Folder::with_scenario("sleep(600000)", scenario), "");
    let ran = rig.run("client", "main.toml").exits(1);
    ran.remarks("injects no faults").remarks("forward").remarks("`time` limit");
}

#[test]
fn now_is_unix_time() {
    let unix = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis();
    let before = unix();
    let now = Rig::of("now()").run("client", "main.kr").exits(0).stdout.trim().parse().unwrap();
    assert!((before..=unix()).contains(&now));
}

#[test]
fn a_node_that_runs_out_of_files_says_so_and_recovers() {
    let rig = Rig::of(GREETING);
    let node = rig.command("server", "main.kr");
    let mut limited = Command::new("sh");
    limited.args(["-c", r#"ulimit -n 32 && exec "$@""#, "sh"]).arg(node.get_program());
    let server = Node::start(limited.args(node.get_args()).current_dir(rig.folder.path()));
    let crowd = [(); 40].map(|()| TcpStream::connect(rig.addresses[1]).unwrap());
    server.logs("cannot accept a connection");
    drop(crowd);
    assert_eq!(rig.run("client", "main.kr").exits(0).stdout, "at home\n42\n");
}
