//! The processes of `--net grpc`: there is one for each world, and none is left behind.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStderr, Stdio};

use rustix::process::{Pid, Signal, kill_process, test_kill_process};

use crate::support::Folder;

const ENDLESS: &str =
    r#"world a, b, c; fun spin() { spin() } get b { get c { print("running"); spin() } }"#;

const LOCKSTEP: &str = "lockstep = true\n";

/// A run on three worlds, whose processes have named themselves in the log.
struct Running {
    parent: Child,
    worlds: Vec<Pid>,
    log: Lines<BufReader<ChildStderr>>,
    folder: Folder,
}

impl Running {
    fn start(program: &str) -> Self {
        Self::under(program, "")
    }

    fn under(program: &str, scenario: &str) -> Self {
        let scenario = format!("limits.work = 1_000_000_000_000\n{scenario}");
        let folder = Folder::with_scenario(program, &scenario);
        let mut command = folder.command("run main.toml --net grpc");
        let mut parent = command
            .env("RUST_LOG", "info")
            .env("TMPDIR", folder.path())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut log = BufReader::new(parent.stderr.take().unwrap()).lines();
        let ids =
            log.by_ref().filter_map(|line| line.unwrap().split_once("process=")?.1.parse().ok());
        let worlds: Vec<_> = ids.take(3).filter_map(Pid::from_raw).collect();
        assert!(worlds.len() == 3 && !worlds.contains(&Pid::from_child(&parent)));
        assert_eq!(
            BufReader::new(parent.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap(),
            "running"
        );
        Self { parent, worlds, log, folder }
    }

    /// Waits for the command, which must have waited for its processes. Gives its status and its log.
    fn finish(mut self) -> (Option<i32>, String) {
        let status = self.parent.wait().unwrap();
        assert!(self.worlds.iter().all(|&world| test_kill_process(world).is_err()));
        (status.code(), self.log.map(Result::unwrap).collect())
    }
}

#[test]
fn no_process_is_left_after_success_or_failure() {
    assert_eq!(
        Running::start(r#"world a, b, c; print("running"); get b { 1 }"#).finish().0,
        Some(0)
    );
    assert_eq!(
        Running::start(r#"world a, b, c; print("running"); get b { 1 / 0 }"#).finish().0,
        Some(1)
    );
}

#[test]
fn no_process_is_left_after_ctrl_c() {
    for (signal, scenario) in [(Signal::INT, ""), (Signal::TERM, ""), (Signal::INT, LOCKSTEP)] {
        let running = Running::under(ENDLESS, scenario);
        kill_process(Pid::from_child(&running.parent), signal).unwrap();
        assert_eq!(running.finish().0, Some(130));
    }
}

#[test]
fn no_process_outlives_its_parent() {
    let mut running = Running::start(ENDLESS);
    running.parent.kill().unwrap();
    running.parent.wait().unwrap();
    // Every world holds the log open, so it ends only when the last of them has exited.
    let (done, ended) = std::sync::mpsc::channel();
    std::thread::spawn(move || done.send(running.log.count()));
    assert!(ended.recv_timeout(std::time::Duration::from_secs(60)).is_ok());
}

#[test]
#[cfg(target_os = "linux")]
fn neither_a_stopped_process_nor_a_store_is_left_behind() {
    let faults = "[[fault]]\nkind = 'pause'\nworld = 'b'\nafter_message = 2\nfor = '1h'
        [[fault]]\nkind = 'crash'\nworld = 'c'\nat = '1h'";
    let is_stopped = |world: &Pid| {
        let status = std::fs::read_to_string(format!("/proc/{}/status", world.as_raw_nonzero()));
        status.unwrap().contains("(stopped)")
    };
    for (signal, mode) in [(Signal::INT, ""), (Signal::KILL, ""), (Signal::KILL, LOCKSTEP)] {
        let mut running = Running::under(ENDLESS, &format!("{mode}{faults}"));
        while !running.worlds.iter().any(is_stopped) {
            assert!(running.parent.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        let files = || running.folder.path().read_dir().unwrap().count();
        assert_eq!(files(), 3);
        kill_process(Pid::from_child(&running.parent), signal).unwrap();
        running.parent.wait().unwrap();
        // The log ends when the last world has exited.
        running.log.for_each(drop);
        assert_eq!(files(), 2);
    }
}

#[test]
fn the_death_of_a_world_is_a_named_failure() {
    for scenario in ["", LOCKSTEP] {
        let running = Running::under(ENDLESS, scenario);
        kill_process(running.worlds[1], Signal::KILL).unwrap();
        let (status, log) = running.finish();
        assert!(status == Some(1) && log.contains("the process of world"), "{log}");
    }
}

#[test]
fn a_slow_callee_is_not_a_failure_and_a_silent_one_is() {
    let slow = "fun fib(n) { if (n < 2) n else fib(n - 1) + fib(n - 2) } get server { fib(30) }";
    let compare = "compare main.toml --net grpc --json --strategies lambda5,trampoline";
    for row in Folder::with_scenario(slow, "").kripke(compare).rows() {
        assert_eq!((&row["value"], &row["messages"]), (&"832040".into(), &2.into()));
    }
    for row in
        Folder::with_scenario(slow, "timeout = '200ms'\n[network]\ndrop = 1").kripke(compare).rows()
    {
        assert_eq!(row["failure"]["kind"], "timeout");
    }
}

#[test]
fn long_lines_from_many_worlds_keep_their_order() {
    let program = "world a, w[3]; for (n <- [1..20], it <- w) { get it { print(implode(replicate(n * 400, 'é'))) }; [] }";
    let folder = Folder::with_program(program);
    let simulated = folder.kripke("run main.kr").exits(0).stdout;
    assert_eq!(simulated.lines().count(), 61);
    assert_eq!(folder.kripke("run main.kr --net grpc").exits(0).stdout, simulated);
}
